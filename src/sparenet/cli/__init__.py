"""The `sparenet` command."""
