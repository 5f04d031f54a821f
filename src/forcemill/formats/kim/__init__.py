"""Writing potentials as portable models of OpenKIM."""
