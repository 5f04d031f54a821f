"""Fitting SNAP and training neural networks."""
