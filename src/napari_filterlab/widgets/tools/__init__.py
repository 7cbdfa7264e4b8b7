"""The docks that are no single method."""
