"""One file for each property."""
