"""From a mask to counted objects: labels, clean-up, splitting and measurements."""
