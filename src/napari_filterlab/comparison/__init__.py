"""Scores, sweeps and tuning: which method and setting suits an image."""
