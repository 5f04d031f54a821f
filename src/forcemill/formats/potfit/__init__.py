"""potfit's potential files (formats 0, 3 and 4) and its parameter file."""
