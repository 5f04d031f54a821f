"""Machine-learned terms: descriptors of atomic environments, SNAP and neural networks."""
