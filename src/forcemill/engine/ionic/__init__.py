"""Point charges and induced dipoles."""
