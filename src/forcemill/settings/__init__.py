"""The configuration: its typed sections, and how a file becomes them."""
