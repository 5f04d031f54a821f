"""Starting potentials, made from the data alone."""
