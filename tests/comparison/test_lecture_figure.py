import pytest
from PIL import Image, ImageDraw
from skimage import data

import napari_filterlab as fl


def test_upright_pictures_fit_a_slide_and_captions_tell_how_edges_were_found(tmp_path, monkeypatch):
    written = []
    monkeypatch.setattr(ImageDraw.ImageDraw, "text", lambda *given: written.append(given[2]))
    clean = data.camera()[:150, 200:300]
    rows = fl.compare(fl.add_gaussian_noise(clean, sigma=20), ["sobel", "prewitt", "canny"], clean)
    fl.save_figure(rows, path := tmp_path / "figure.png")
    with Image.open(path) as figure:
        assert figure.width / figure.height == pytest.approx(16 / 9, rel=0.25)
    for words in ("low=", "boundary recall=", "Canny only as set"):
        assert words in " ".join(written)
    written.clear()
    fl.save_figure([row for row in rows if row.method != "canny"], path)
    assert "only as set" not in " ".join(written)
