"""Colour spaces and pseudo-colour."""
