"""Stations, networks and sites. The public names are those of `sparenet`."""
