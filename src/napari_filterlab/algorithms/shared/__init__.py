"""Kernels and masks that several families use."""
