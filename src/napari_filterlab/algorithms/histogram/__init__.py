"""Point and histogram methods."""
