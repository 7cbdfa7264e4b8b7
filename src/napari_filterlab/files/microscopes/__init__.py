"""The microscope makers' own formats, which are only read."""
