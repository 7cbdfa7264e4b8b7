import gc
import os

import pytest
from hypothesis import HealthCheck, settings

# Helper processes would compete with the tests for the cores. Subprocesses inherit this.
os.environ["NAPARI_FILTERLAB_NO_HELPER"] = "1"

# No deadline, because a first example may have to compile its kernel.
settings.register_profile(
    "seeded",
    derandomize=True,
    max_examples=40,
    deadline=None,
    database=None,
    suppress_health_check=[HealthCheck.too_slow],
)
settings.load_profile("seeded")


@pytest.fixture(autouse=True)
def quick_collections():
    """Each collection of garbage would go through all that numba and earlier tests hold."""
    gc.collect()
    gc.freeze()


@pytest.fixture(autouse=True)
def files_in_turn(monkeypatch):
    """Unless a test asks for jobs. Many follow a batch from file to file."""
    monkeypatch.setattr("napari_filterlab.batch.runner._MOST_USUAL_JOBS", 1)
