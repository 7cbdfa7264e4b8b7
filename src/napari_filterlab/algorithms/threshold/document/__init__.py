"""Ink from paper, with no setting: what `binarize_document` measures and how it decides."""
