"""Classifying pixels with a forest that was learnt from painted marks."""
