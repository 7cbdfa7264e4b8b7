"""Declarations, input rules, tiling and lazy evaluation: all that methods have in common."""
