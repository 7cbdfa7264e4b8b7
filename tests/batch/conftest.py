import pytest
from naive import picture

import napari_filterlab as fl


@pytest.fixture(autouse=True)
def scans(tmp_path, monkeypatch):
    monkeypatch.chdir(tmp_path)
    (tmp_path / "in").mkdir()
    for seed, name in enumerate("abc"):
        fl.write_image(f"in/{name}.png", picture(seed=seed))
