"""Many solves with one question. The public names are those of `sparenet`."""
