"""What result layers are called, and how settings are written out."""

import re
from collections.abc import Iterable, Mapping
from dataclasses import replace
from typing import Any

from napari.layers import Layer

from ..recipes.lineage import Origin
from ..recipes.step import Step
from ..recipes.wording import brief
from .request import Request
from .sources import KEY

POWERS = {1: "", 2: "²", 3: "³"}


def settings_text(parameters: Mapping[str, Any]) -> str:
    return ", ".join(f"{name}={brief(value)}" for name, value in parameters.items())


def _set_by_the_user(step: Step) -> dict[str, Any]:
    usual = step.method.viewer_defaults
    return {k: v for k, v in step.parameters.items() if k not in usual or usual[k] != v}


def full_name(request: Request, output: str) -> str:
    """The source, the method and its settings."""
    shown = _set_by_the_user(request.step)
    shown |= {name: other.name for name, other in request.others.items()}
    if plane := request.arrangement.plane:
        shown["slice"] = plane if len(plane) > 1 else plane[0]
    # napari cuts long names in the middle, which would leave all thresholds looking alike.
    method = request.method.name.removeprefix("binarize_")
    title = f"{request.source.name}: {method} {output}".rstrip()
    return f"{title} ({settings_text(shown)})" if shown else title


def number_of(layer: Layer) -> int:
    """The number that a dock gave it; 0 if none did."""
    found = re.match(r"(\d+) ", layer.name) if KEY in layer.metadata else None
    return int(found[1]) if found else 0


def next_number(layers: Iterable[Layer]) -> int:
    return 1 + max(map(number_of, layers), default=0)


def short_name(number: int, origin: Origin) -> str:
    """napari cuts a long name in the middle, so what tells this from others stands at its ends."""
    assert origin.step is not None
    method, first = origin.step.method, origin.chain()[0].title
    title = re.sub("^(binarize|fft)_|_filter$", "", method.name).replace("_", " ")
    # A layer is one image, so its name says what became of a step that leaves that to the image.
    settings = _in_short(replace(origin.step, parameters=origin.step.arguments, through_z=False))
    named = " ".join(filter(None, [title, origin.step.output, settings and f"({settings})"]))
    return f"{number} {named}: {first}"


def _in_short(step: Step) -> str:
    """Its settings, but for those that the result shows at a glance."""
    settings = {k: v for k, v in _set_by_the_user(step).items() if not k.startswith("dark_")}
    volume = (
        "volume" if settings.pop("spatial_dims", 2) == 3 else "Z if any" if step.through_z else ""
    )
    return ", ".join(filter(None, [volume, settings_text(settings)]))


def step_text(step: Step) -> str:
    """A step as a chain lists it."""
    details = ", ".join(filter(None, [step.output, _in_short(step)]))
    return f"{step.method.title} ({details})" if details else step.method.title
