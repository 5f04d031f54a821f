"""What can be found wrong with a reference set."""
