"""Sharpening and edges. On screen x points right and y points up."""
