"""Reading and writing files. The public names are those of `sparenet`."""
