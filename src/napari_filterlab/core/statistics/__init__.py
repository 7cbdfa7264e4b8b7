"""Whole-image statistics, which a method settles before any tile is filtered."""
