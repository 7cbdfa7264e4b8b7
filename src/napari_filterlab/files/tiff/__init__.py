"""TIFF: plain, multi-page, ImageJ, OME and BigTIFF."""
