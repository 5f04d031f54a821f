"""One reader for each format of reference data."""
