"""What a reference holds, and which scores that allows for each kind of result."""

from collections.abc import Sequence
from functools import cached_property
from typing import Any

import numpy as np

from ..algorithms import find
from ..core.boxes import Box
from ..core.dtypes import Array
from ..core.field import Field
from ..core.outputs import Content, Kind
from ..core.statistics.summary import extent, natural_range
from . import polarity
from .boundaries import Boundaries, outlines, own_edges
from .objects import object_verdict
from .rivals import MASKS, PICTURES
from .scores import Attempt, Mismatch, Row, Verdict, image_scores, mask_scores, overlap


def _is_lines(mask: Array) -> bool:
    from scipy import ndimage

    inner = ndimage.minimum_filter(mask, 3, axes=(-2, -1))
    return bool(mask.mean() < 1 / 2 and inner.sum() <= mask.sum() / 10)


def guessed_content(grey: Array) -> Content:
    """Labels are flat patches with a value each; a mask has two tones, or is lines on black."""
    from skimage.measure import label

    planes = np.nan_to_num(grey.astype(float), posinf=0, neginf=0).reshape(-1, *grey.shape[-2:])
    plane = max(planes, key=np.std)
    values, counts = np.unique(plane, return_counts=True)
    low, high = values[0], values[-1]
    if len(values) <= 2:
        return "mask" if len(np.unique(planes)) <= 2 or low else "labels"
    numbered = (low == 0 and counts[0] > plane.size / 20) or (low == 1 and high == len(values))
    if numbered and not (values % 1).any():
        patches = label(plane.astype(np.int64)).max()
        if patches <= min(3 * len(values), np.count_nonzero(plane) / 2):
            return "labels"
    dark, between, bright = np.histogram(plane, low + (high - low) * np.array([0, 0.1, 0.9, 1]))[0]
    two_toned = between < min(dark, bright) and counts[0] + counts[-1] > plane.size / 2
    return "mask" if two_toned or _is_lines(plane != 0) else "intensities"


def _planar(pixels: Array, colour: bool) -> Array:
    if not colour:
        return pixels
    return np.moveaxis(pixels[..., : 3 if pixels.shape[-1] == 4 else None], -1, 0)


class Judge:
    """Scores results against one part of a reference.

    With `dark` given as True or False it holds objects, and that says whether they are dark.
    """

    def __init__(
        self, reference: Field, box: Box, dark: bool | None = None, content: Content = "unknown"
    ) -> None:
        self._reference, self._box, self.colour = reference, box, bool(reference.channels)
        self.pixels, self._has_side = reference.port.read(box), dark is not None
        self._grey = _planar(self.pixels, True).max(axis=0) if self.colour else self.pixels
        self.content = guessed_content(self._grey) if content == "unknown" else content
        if dark or (self._has_side and self.content == "intensities"):
            self.content = "mask"
        white = extent(reference).first.high if dark else 0
        self.objects = polarity.reference_objects(self.pixels, self.colour, bool(dark), white)
        if self.content == "mask" and self.objects.all() and np.ptp(self._grey * 1.0):
            self.objects = self._grey > self._grey.min() / 2 + self._grey.max() / 2

    @property
    def true_objects(self) -> Array:
        return self._grey if self.content == "labels" else self.objects

    @cached_property
    def edges_taken(self) -> str:
        if self.content == "intensities":
            return "own edges"
        return "lines" if self.content == "mask" and _is_lines(self.objects) else "outlines"

    @cached_property
    def boundaries(self) -> Boundaries:
        if self.edges_taken == "own edges":
            return Boundaries(own_edges(self._reference.luma().port.read(self._box)))
        is_map = self.edges_taken == "lines"
        return Boundaries(self.objects if is_map else outlines(self.true_objects))

    def _as_mask(self, attempt: Attempt) -> Array:
        result, colour = attempt.result, bool(attempt.output.channels)
        if attempt.kind in MASKS or result.dtype == bool:
            return result != 0
        options: dict[str, Any] = {"channel_axis": -1 if colour else None}
        if self._has_side and attempt.kind in PICTURES:
            grey = result[..., 0] if colour else result
            options["dark_objects"] = polarity.objects_are_dark(grey, self.objects)
        return find("binarize_otsu").plan(result, options).result()

    def __call__(self, attempt: Attempt) -> Verdict:
        result, colour = attempt.result, bool(attempt.output.channels)
        if attempt.shows_edges:
            scores, agreed = self.boundaries.verdict(result.max(axis=-1) if colour else result)
            pixelwise = mask_scores(self._as_mask(attempt), self.boundaries.edges)
            return Verdict(scores | pixelwise, agreed)
        if attempt.kind in MASKS or result.dtype == bool:
            if self.content == "intensities":
                raise Mismatch(
                    "A mask or labels cannot be scored against a photograph; "
                    "give the true mask or the true labels as the reference."
                )
        elif not self._has_side and self.pixels.dtype != bool:
            return Verdict(self._as_images(attempt), None)
        mask = self._as_mask(attempt)
        if attempt.kind is not Kind.LABELS or result.dtype == bool:
            return Verdict(mask_scores(mask, self.objects), overlap(mask, self.objects))
        scores, agreed = object_verdict(result, self.true_objects, attempt.dims)
        return Verdict(scores | mask_scores(mask, self.objects), agreed)

    def _as_images(self, attempt: Attempt) -> dict[str, float]:
        colour = bool(attempt.output.channels)
        if attempt.kind is Kind.SIGNED and not (self.pixels < 0).any():
            raise Mismatch(
                "A signed response cannot be scored against a picture; give the clean image's "
                "response as the reference, or compare edge operators."
            )
        if colour != self.colour:
            raise ValueError("One of the result and the reference is colour, and the other grey.")
        span = natural_range(self._reference).span
        return image_scores(_planar(attempt.result, colour), _planar(self.pixels, colour), span)

    def doubt(self, rows: Sequence[Row]) -> str | None:
        """A remark if the rows were scored against objects that look like the background."""
        scored = [row.scores for row in rows if "f_measure" in row.scores]
        if not scored or (share := self.objects.mean()) <= 1 / 2:
            return None
        if all("boundary_f" in one for one in scored) and not (
            self.content == "mask" and _is_lines(~self.objects)
        ):
            return None  # both sides have the same outlines
        return f"The reference's objects cover {share:.0%} of the image."
