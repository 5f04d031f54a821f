"""Properties of crystals, and the verdict on a potential."""
