"""Removing noise that is measured from the image itself."""
