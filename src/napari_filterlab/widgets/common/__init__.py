"""What all docks are built from."""
