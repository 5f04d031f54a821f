"""The families of potentials that can be fitted, each with all that is special about it."""
