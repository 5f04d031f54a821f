"""Reference values that are read from the labelled structures themselves."""
