"""`forcemill potfit`: what a potfit binary does with a parameter file, on this engine."""
