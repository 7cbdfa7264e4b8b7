"""Scanned and photographed pages: finding the sheet, turning it straight, whitening it."""
