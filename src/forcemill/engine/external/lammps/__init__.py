"""Running LAMMPS, as a Python module or as a program."""
