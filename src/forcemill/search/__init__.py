"""The choices that a configuration leaves open with ``auto``, made by cross-validation."""
