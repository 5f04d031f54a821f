"""How well the data fix a potential: Fisher information, ensembles, and their calibration."""
