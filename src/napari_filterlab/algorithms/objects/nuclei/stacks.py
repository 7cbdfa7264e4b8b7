"""Each plane of a stack as an image of its own, with its own estimates."""

import statistics
from collections.abc import Callable, Iterable

import numpy as np

from ....core import boxes
from ....core.field import Field
from ....core.nodes import Port, Stored
from ....core.run import Progress, Run
from ....core.stage import Layout
from ..runs import LABEL
from .estimating import Estimates


def each_plane(
    image: Field,
    estimates: Iterable[tuple[tuple[int, ...], Estimates]],
    find: Callable[[Field, Estimates], Field],
) -> Field:
    """The labels of all planes. The run gets the planes' median numbers, and their first doubts."""
    run, leading = image.run, image.shape[: -image.dims]
    pixels = image.port.as_dask() if image.is_lazy else image.read()
    labels, runs = {}, {}
    for plane, own in estimates:
        runs[plane] = Run(Progress(parent=run.progress))
        port = Port(Stored(pixels[plane], (image.port.token, plane)))
        alone = Field(port, image.plane_shape, image.dims, image.layout, runs[plane])
        labels[plane] = find(alone, own).port
    _report(dict(sorted(runs.items())), run)
    ports = [labels[plane] for plane in np.ndindex(leading)]
    whole = boxes.whole(image.plane_shape)
    stack = np.stack([port.as_dask() if image.is_lazy else port.read(whole) for port in ports])
    port = Port(Stored(stack.reshape(image.shape), tuple(port.token for port in ports)))
    return Field(port, image.shape, image.dims, Layout(LABEL), run)


def _report(planes: dict[tuple[int, ...], Run], run: Run) -> None:
    runs = list(planes.values())
    # Not in `resolved`, since giving them would not repeat the result.
    for name in ("diameter", "min_contrast"):
        if name in runs[0].resolved:
            run.numbers[f"median {name}"] = statistics.median(one.resolved[name] for one in runs)
    if all("objects" in one.numbers for one in runs):
        run.numbers["objects"] = sum(one.numbers["objects"] for one in runs)
    run.warnings += dict.fromkeys(note for one in runs for note in one.warnings)
    doubted = [plane for plane, one in planes.items() if one.doubts]
    for sentence in planes[doubted[0]].doubts if doubted else []:
        where = f"Plane {', '.join(map(str, doubted[0]))}"
        if len(doubted) > 1:
            where += f", the first of {len(doubted)} in doubt"
        run.doubt(f"{where}: {sentence[0].lower()}{sentence[1:]}")
