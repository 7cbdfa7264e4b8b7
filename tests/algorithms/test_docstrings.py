import doctest

import numpy as np
import pytest
from skimage import data

import napari_filterlab as fl


@pytest.mark.parametrize("name", [m.name for m in fl.methods()])
def test_example_runs_as_printed(name):
    names = {"fl": fl, "np": np, "data": data}
    example = doctest.DocTestParser().get_doctest(getattr(fl, name).__doc__, names, name, None, 0)
    outcome = doctest.DocTestRunner().run(example)
    assert outcome.attempted and not outcome.failed
