"""Pictures and pages. The public names are those of `sparenet` and `sparenet.plots`."""
