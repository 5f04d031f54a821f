"""Potentials to and from LAMMPS's files, and LAMMPS itself as their judge."""
