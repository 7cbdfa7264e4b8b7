"""The History dock, in which a chain of steps is edited."""
