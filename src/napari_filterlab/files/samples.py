"""The images that come with Filter Lab."""

from pathlib import Path

#: File names, with the titles under File > Open Sample.
SAMPLES = {
    "page.png": "Unevenly lit page, with its true mask",
    "stained_page.png": "Stained scan (colour, 300 dpi)",
    "nuclei.tif": "Touching nuclei (two channels)",
    "human_cells.tif": "Human cells (DNA, PH3 and cell bodies)",
    "coins.png": "Coins",
    "camera.png": "Grey photograph",
    "cat.png": "Colour photograph",
    "edge_chart.png": "Edge test chart",
    "cells.tif": "Cells (12-bit stack)",
}


def folder() -> Path:
    """A wheel has the samples inside the package; a checkout has them at its top."""
    package = Path(__file__).parents[1]
    packed = package / "sample_data"
    return packed if packed.is_dir() else package.parents[1] / "sample_data"
