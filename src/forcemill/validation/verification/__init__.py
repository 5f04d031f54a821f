"""Checks that a potential is computed soundly, whatever its physics."""
