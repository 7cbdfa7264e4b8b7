"""Thresholds: from grey levels to a mask."""
