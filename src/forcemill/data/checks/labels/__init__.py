"""Mistakes in the labels, found by holding forces, energies and stresses against each other."""
