"""Minimisers of a sum of squares. ``chain.solve`` is the front door; each algorithm is one module."""
