"""The image as a method sees it: something to measure, and to map kernels over."""

import math
from collections.abc import Callable, Sequence
from dataclasses import dataclass, replace
from typing import Any, Literal

import numpy as np

from . import boxes, dtypes, lazy
from .compiled import inlined, kernel
from .compiling.stand_ins import stand_in
from .dtypes import Array
from .geometry.placing import Placing
from .geometry.regions import Regions
from .nodes import Mapped, Port
from .outputs import Content
from .run import Run
from .stage import Layout, Stage

#: The most pixels in a padded window: 4095 x 4095, or 255 x 255 x 255.
LARGEST_WINDOW = 1 << 24


@dataclass(frozen=True, eq=False)
class Field:
    """An image that need not be computed yet: planes (or volumes) of grey or colour pixels."""

    port: Port
    #: Leading and spatial axes, without the channel axis.
    shape: tuple[int, ...]
    dims: int
    layout: Layout
    run: Run
    #: Black and white, if the caller gave them.
    given_range: tuple[float, float] | None = None
    #: Where the caller has the channel axis, counted from the end.
    channel_axis: int | None = None
    #: For a coarse level of a pyramid, level 0, from which statistics are taken.
    finest: "Field | None" = None
    #: Marks a result that swings about zero only with some settings.
    about_zero: bool = False
    #: What the caller knows the pixels to be.
    content: Content = "unknown"
    #: For the result of a method that `moves`: how it lies on the method's image.
    placing: Placing | None = None
    #: For labels that were drawn: the regions, which unlike pixels can overlap.
    regions: Regions = ()
    #: For a method that takes several images `apart`: all of them, of which this is the first.
    parts: tuple["Field", ...] = ()

    @property
    def dtype(self) -> np.dtype:
        return self.layout.dtype

    @property
    def channels(self) -> int:
        return self.layout.channels

    @property
    def plane_shape(self) -> tuple[int, ...]:
        return self.shape[-self.dims :]

    @property
    def is_lazy(self) -> bool:
        return self.port.node.is_lazy

    def per_axis(self, value: Any) -> tuple[Any, ...]:
        """A size or sigma for each spatial axis."""
        return value if isinstance(value, tuple) else (value,) * self.dims

    def capped_window(self, size: int | tuple[int, ...]) -> tuple[int, ...]:
        """For windows cut off at the border: one that always covers an axis need be no wider."""
        return tuple(min(w, 2 * n - 1) for w, n in zip(self.per_axis(size), self.plane_shape))

    def map(
        self,
        function: Callable[..., Any],
        *arguments: Any,
        out: np.dtype | Layout | None = None,
        **options: Any,
    ) -> "Field":
        """`map_many` for a kernel with one output, by default of the image's own type."""
        outs = [self.dtype if out is None else out]
        return self.map_many(function, *arguments, outs=outs, **options)[0]

    def map_many(
        self,
        function: Callable[..., Any],
        *arguments: Any,
        outs: Sequence[np.dtype | Layout],
        others: Sequence["Field"] = (),
        window: int | tuple[int, ...] | Literal["plane"] = 1,
        mode: str | None = None,
        reads: np.dtype | None = None,
        writes: np.dtype | None = None,
        vector: bool = False,
        interleaved: bool = False,
        located: bool = False,
        nan: Literal["spread", "pass", "ignore"] = "spread",
        alpha_gain: float = 1,
    ) -> tuple["Field", ...]:
        """Plan `function(block, *other_blocks, *outs, *arguments)` for every tile.

        Parameters
        ----------
        outs
            Each output's type, for one with the image's channels, or its whole layout.
        window
            The odd width that decides a pixel, or "plane". Blocks come with that margin.
        mode
            How the margin continues past the border. With None it stops there.
        reads, writes
            The types that the kernel works in, where they are not those of image and outputs.
        vector
            Pass all colour channels at once, last, and not one by one.
        interleaved
            The same, for a kernel that keeps them apart; that spares splitting and merging them.
        located
            Pass the tile's `Place` before the arguments.
        nan
            "spread" hides NaN and infinity from the kernel and voids every window that held one.
            "pass" shows both as NaN and voids only the pixel itself. "ignore" does nothing.
        alpha_gain
            Scales alpha for an output whose range differs from the image's.
        """
        if window == "plane":
            lazy.refuse_if_too_large(self.plane_shape)
            reach = self.plane_shape
        else:
            widths = self.per_axis(window)
            if mode is not None and math.prod(widths) > LARGEST_WINDOW:
                raise ValueError(
                    f"A window of {' x '.join(map(str, widths))} pixels is past the limit of "
                    f"{LARGEST_WINDOW:,} pixels in one window."
                )
            reach = tuple(w // 2 for w in widths)
        fields = (self, *others)
        layouts = tuple(o if isinstance(o, Layout) else self.layout._replace(dtype=o) for o in outs)
        stage = Stage(
            function=function,
            arguments=arguments,
            shape=self.shape,
            reach=reach,
            mode=mode,
            inputs=tuple(f.layout for f in fields),
            outputs=layouts,
            reads=tuple(f.dtype if reads is None else reads for f in fields),
            writes=tuple(
                writes if writes is not None and (i == 0 or o.dtype.kind == "f") else o.dtype
                for i, o in enumerate(layouts)
            ),
            vector=vector,
            interleaved=interleaved,
            located=located,
            whole_plane=window == "plane",
            nan=nan,
            alpha_gain=alpha_gain,
        )
        node = Mapped(stage, [f.port for f in fields])
        return tuple(
            Field(Port(node, i), self.shape, self.dims, layout, self.run)
            for i, layout in enumerate(layouts)
        )

    def kept(self) -> "Field":
        """This field, computed once if all of it is wanted in memory, as it will be read again."""
        node = self.port.node
        if isinstance(node, Mapped) and not self.is_lazy and self.run.focus is None:
            node.keep(self.run.progress)
        return self

    def centred(self, about_zero: bool = True) -> "Field":
        return replace(self, about_zero=about_zero)

    def luma(self) -> "Field":
        """The image as grey, in its own type."""
        if not self.channels:
            return self
        if self.channels not in (1, 3):
            raise ValueError(
                f"This method works on grey or RGB(A), but the channel axis has {self.channels} "
                "channels; leave channel_axis unset to treat them as separate planes."
            )
        grey = Layout(self.dtype)
        if self.channels == 1:
            luma = self.map(_only_channel, out=grey, vector=True)
        elif self.dtype.kind == "u" and self.dtype.itemsize <= 2:
            luma = self.map(_whole_luma, out=grey, vector=True)
        else:
            work = self.dtype if self.dtype.kind == "f" else dtypes.FLOAT64
            luma = self.map(_luma, out=grey, vector=True, reads=work, writes=work, nan="ignore")
        finest = self.finest and self.finest.luma()
        return replace(luma, finest=finest, content=self.content).kept()

    def read(self) -> Array:
        """All pixels, in memory."""
        return self.port.read(boxes.whole(self.shape), self.run.progress)


def _only_channel(block: Array, out: Array) -> None:
    out[...] = block[..., 0]


def _plain_whole_luma(block: Array, out: Array) -> None:
    out[...] = np.rint(block @ np.array([299, 587, 114], np.int32) / 1000)


@stand_in(_plain_whole_luma)
@kernel
def _whole_luma(block: Array, out: Array) -> None:
    rgb, grey = block.reshape(-1), out.reshape(-1)
    for i in range(grey.size):
        thousandths = np.int32(299 * rgb[3 * i] + 587 * rgb[3 * i + 1] + 114 * rgb[3 * i + 2])
        if rgb.itemsize == 1:  # then float32 is exact enough
            grey[i] = np.int32(np.rint(np.float32(thousandths) / np.float32(1000)))
        else:
            grey[i] = np.int32(np.rint(thousandths / 1000))


@inlined
def _brightness(red: Any, green: Any, blue: Any) -> Any:
    """Written about green, so that a grey pixel keeps its value exactly."""
    luma = green + (299 * (red - green) + 114 * (blue - green)) / 1000
    return luma + 0 * luma  # turns infinity into NaN


def _plain_luma(block: Array, out: Array) -> None:
    with np.errstate(invalid="ignore", over="ignore"):
        out[...] = _brightness(*np.moveaxis(block, -1, 0).astype(float))


@stand_in(_plain_luma)
@kernel
def _luma(block: Array, out: Array) -> None:
    rgb, grey, double = block.reshape(-1), out.reshape(-1), np.float64
    for i in range(grey.size):
        grey[i] = _brightness(double(rgb[3 * i]), double(rgb[3 * i + 1]), double(rgb[3 * i + 2]))
