"""From an image and a model to classes."""

from dataclasses import replace
from typing import Annotated, Any

import numpy as np

from ....core import boxes, dtypes
from ....core.declaration import method
from ....core.dtypes import Array
from ....core.field import Field
from ....core.outputs import LABELS
from ....core.parameters import Number, Switch
from ....core.run import Run
from ....core.stage import Layout
from . import features, looks
from .evidence import evidence_of
from .looks import Exposure
from .model import LARGEST_CLASS, Learnt, Model

#: The features of only so many pixels are held at a time.
PARTS = {2: (384, 384), 3: (8, 192, 192)}
#: Votes are blurred by this sigma within the plane, which looks so many pixels far.
_SMOOTHING, SMOOTHING_REACH = 0.9, 3
#: From this `looks.distance` on, an image is of another kind.
_UNLIKE = 0.45


def fill_codes(block: Array, levels: list[Exposure], depth: float, codes: Array) -> None:
    """The filters' features of a block that has their margin. NaN counts as background."""
    planes = block.reshape(*block.shape[: codes.ndim - 1], -1)
    channels = []
    for channel, (zero, unit) in enumerate(levels):
        with np.errstate(all="ignore"):
            values = (planes[..., channel].astype(float) - zero) / unit
        if block.dtype.kind == "f":
            values[~np.isfinite(planes[..., channel])] = 0
        channels.append(values.clip(-100, 100).astype(np.float32))
    features.filter_codes(channels, depth, codes)


def _votes(block: Array, *rest: Any) -> None:
    *evidence, out, levels, depth, forest = rest
    reach = features.reach(out.ndim - 1)
    count = len(features.bank(len(levels), bool(depth)))
    for part in boxes.grid(boxes.whole(out.shape[:-1]), PARTS[len(reach)]):
        around = tuple(slice(s.start, s.stop + 2 * r) for s, r in zip(part, reach))
        codes = np.empty((count, *boxes.sizes(part)), np.uint8)
        fill_codes(block[around], levels, depth, codes)
        objects = evidence[0][around] if evidence else None
        features.evidence_codes(objects, codes[-features.EVIDENCE_COUNT :])
        out[part] = np.moveaxis(forest.votes(codes), 0, -1)


def shares(votes: Array) -> Array:
    """The probabilities, from votes with a margin of `SMOOTHING_REACH`. Classes come first."""
    shape = (*votes.shape[1:-2], *(n - 2 * SMOOTHING_REACH for n in votes.shape[-2:]))
    sigmas = (0, _SMOOTHING, _SMOOTHING)[-len(shape) :]
    smooth = np.array([features.blurred(one, sigmas, shape) for one in votes])
    smooth /= np.maximum(sum(smooth[1:], smooth[0]), np.float32(1e-6))
    return smooth


def winners(probabilities: Array, classes: list[int]) -> Array:
    """The likeliest class's number; of equals, the first."""
    best, found = probabilities[0], np.full(probabilities.shape[1:], classes[0], np.int32)
    for number, own in zip(classes[1:], probabilities[1:]):
        found += (own > best) * (number - found)
        best = np.maximum(best, own)
    return found


def _decide(votes: Array, out: Array, classes: list[int], only: int | None) -> None:
    votes = np.ascontiguousarray(np.moveaxis(votes, -1, 0))
    probabilities, valid = shares(votes), features.middle(votes.max(axis=0), out.shape) > 0
    if out.dtype.kind == "f":
        out[...] = np.where(valid, probabilities[classes.index(only or 0)], np.nan)
    else:
        labels = winners(probabilities, classes) * valid
        out[...] = labels if only is None else labels == only


def with_channels(image: Field, count: int) -> Field:
    """The image as a model of so many channels takes it. Four channels come in as RGBA."""
    if image.layout.alpha and count == 4:
        finest = image.finest and with_channels(image.finest, count)
        return replace(image, layout=Layout(image.dtype, 4), finest=finest)
    if count == 1 and image.channels == 3:
        image.run.doubt("The marks were on a grey image, so this one's colours are taken as grey.")
        return image.luma()
    if count != max(image.channels, 1):
        raise ValueError(
            f"The model was learnt on {count} channels, but the image has {max(image.channels, 1)};"
            " give it the same channels (in Python, with channel_axis)."
        )
    return image


def doubt_if_unlike(own: list[looks.Look], model: Model, run: Run) -> None:
    if min(looks.distance(own, one) for one in model.looks) > _UNLIKE:
        run.doubt(
            "The image looks unlike those that were marked, in its sharpness, noise, contrast or "
            "colour; check the result, and if it is wrong mark this image too."
        )


def _as_learnt(image: Field, model: Model) -> Field:
    dims = 3 if model["depth"] else 2
    if len(image.shape) < dims:
        raise ValueError("The model was learnt on a volume, but the image is a single plane.")
    if dims != image.dims:
        image.run.focus = None
    return replace(with_channels(image, model["channels"]), dims=dims)


@method(
    "Classify pixels",
    "threshold",
    LABELS,
    reach="window",
    statistics=("samples",),
    volumes=True,
    joins="channels",
    rival=False,
    words="learn from marks, train, scribbles, random forest, machine learning, ilastik, Weka, "
    "Labkit, trainable segmentation, vessels, membranes, cracks",
    preview_caveat="Zoomed out on a pyramid, the preview sees other sizes than the model learnt.",
)
def classify_pixels(
    image: Field,
    model: Annotated[dict[str, Any], Learnt("What was learnt from the marks.")],
    *,
    only: Annotated[
        int | None,
        Number(
            "The class to give as a mask, for steps that split or count objects.",
            1,
            LARGEST_CLASS,
            usual=(1, 5),
            whole=True,
            label="only class",
            none_means="all",
        ),
    ] = None,
    probability: Annotated[
        bool, Switch("Give the probability of that class, or of the first, from 0 to 1.")
    ] = False,
) -> Field:
    """Give each pixel the class of the marks that it resembles.

    The image is brought to the exposure of the marked one, and filtered in some 60 ways at scales
    from 0.7 to 24 pixels. Each tree of a forest picks a class from those values. The votes are
    blurred slightly, and the class with the most wins. A model that was learnt on a volume takes
    the last three axes as one, and any other works plane by plane.

    Examples
    --------
    >>> image = np.tile([20, 20, 20, 20, 200, 200, 200, 200], (8, 1))
    >>> marks = np.zeros((8, 8), int)
    >>> marks[:, :2], marks[:, 6:] = 2, 1
    >>> fl.classify_pixels(image, model=fl.learn_from_marks(image, marks))[0]
    array([2, 2, 2, 2, 1, 1, 1, 1], dtype=int32)
    """
    model = Model(model)
    classes = model["classes"]
    if only is not None and only not in classes:
        raise ValueError(f"The model has no class {only}; it has {', '.join(map(str, classes))}.")
    image = _as_learnt(image, model)
    own = looks.looks_of(image)
    doubt_if_unlike(own, model, image.run)
    votes = image.map(
        _votes,
        looks.levels(own, model.reference),
        model["depth"],
        model.forest,
        out=Layout(dtypes.UINT8, len(classes)),
        others=[evidence_of(image, model["evidence"]).kept()] if model["evidence"] else [],
        window=tuple(2 * r + 1 for r in features.reach(image.dims)),
        mode="reflect",
        vector=True,
        nan="pass",
    )
    if probability:
        only, dtype = only or classes[0], "float32"
    else:
        dtype = "int32" if only is None else "bool"
    window = (1, *[2 * SMOOTHING_REACH + 1] * 2)[-image.dims :]
    out = Layout(np.dtype(dtype))
    return votes.map(_decide, classes, only, out=out, window=window, mode="reflect", vector=True)
