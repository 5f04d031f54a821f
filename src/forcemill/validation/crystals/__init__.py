"""The crystals whose properties are computed."""
