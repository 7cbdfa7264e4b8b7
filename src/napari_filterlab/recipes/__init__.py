"""Recorded steps, scripts and batch runs."""
