"""Compare: many methods or settings on one image, ranked and side by side."""
