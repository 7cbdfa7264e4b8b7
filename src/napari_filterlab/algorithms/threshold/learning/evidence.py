"""The automatic methods, as witnesses that a forest may listen to."""

from collections.abc import Callable
from dataclasses import replace
from typing import Any, NamedTuple

from ....core.declaration import DECLARED
from ....core.field import Field
from ....core.run import Run
from ...objects.nuclei.method import find_nuclei
from ..document.method import binarize_document


class Witness(NamedTuple):
    body: Callable[..., Field]
    settings: dict[str, Any]
    finds_bright: bool
    #: Whether it needs a whole plane at once, and is the slower.
    slow: bool = False


EVIDENCE = {
    "dark strokes": Witness(binarize_document, {"dark_objects": True}, False),
    "bright strokes": Witness(binarize_document, {"dark_background": True}, True),
    "stained nuclei": Witness(find_nuclei, {"background": "light"}, False, slow=True),
    "bright nuclei": Witness(find_nuclei, {"background": "dark"}, True, slow=True),
}


def evidence_of(image: Field, name: str) -> Field:
    """The method's objects. Its doubts and numbers are not those of the forest, and are dropped."""
    witness, run = EVIDENCE[name], image.run
    method = DECLARED[witness.body.__name__]
    dims = image.dims if method.volumes else 2
    own = Run(run.progress, run.settled, run.focus if dims == image.dims else None)
    finest = image.finest and replace(image.finest, run=own, dims=dims)
    found = method.body(replace(image, run=own, dims=dims, finest=finest), **witness.settings)
    return replace(found, run=run, dims=image.dims)
