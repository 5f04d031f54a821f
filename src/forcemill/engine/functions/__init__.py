"""Functions of one variable: splines, tables and formulas."""
