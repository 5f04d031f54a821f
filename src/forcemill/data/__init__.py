"""Reference data: readers, the reference set, splits and what the data can support."""
