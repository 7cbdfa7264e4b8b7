"""napari layers in, layers out. No Qt."""
