"""Portable models of OpenKIM, through the C interface of the KIM API."""
