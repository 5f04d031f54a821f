"""Functions of one variable, the families built from them, and their evaluation."""
