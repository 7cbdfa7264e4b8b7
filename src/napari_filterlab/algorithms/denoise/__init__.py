"""Smoothing and noise removal."""
