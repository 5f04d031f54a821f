"""Fit, evaluate, validate and export: what the commands, the rules and Python users all call."""
