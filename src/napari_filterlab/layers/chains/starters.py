"""Chains to start from, for the usual jobs."""

import re
from collections.abc import Callable, Collection
from typing import Any, NamedTuple

from napari.layers import Layer

from ...algorithms import find
from .chain import Chain, Link
from .slots import Slot, other_channels

#: The names of channels that show nuclei, and of those that show whole cells.
_NUCLEAR = "(?i)dapi|hoe|dna|nucle|h2b|draq|sytox|topro"
_CELLULAR = "(?i)body|bodies|cyto|actin|phalloidin|tubulin|membrane|wga|cellmask|cadherin"


class Starter(NamedTuple):
    title: str
    summary: str
    words: str
    #: The sample to open when there is no image.
    sample: str
    #: Adds the steps to a chain that has its image; the layers are all those in the viewer.
    fill: Callable[[Chain, Collection[Layer]], None]
    #: See `Chain`.
    usual_channel: str = ""

    def chain_on(self, image: Layer, layers: Collection[Layer]) -> Chain:
        """Its steps come after any that made the image."""
        chain = Chain.behind(image)
        if any(slot.layer() not in layers for slot in chain.slots.values()):
            chain = Chain()
            chain.bind("image", image)
        chain.result, chain.applied = lambda: None, None
        chain.usual_channel = self.usual_channel
        if not chain.links and _is_first_channel(image, layers):  # which Open selects unasked
            chain.bind("image", chain.usual_or(image, layers))
        self.fill(chain, layers)
        return chain


def _is_first_channel(image: Layer, layers: Collection[Layer]) -> bool:
    together = [image, *other_channels(image, layers).values()]
    return next(layer for layer in layers if layer in together) is image


def _clean_a_page(chain: Chain, _layers: Collection[Layer]) -> None:
    chain.add(find("crop_page"))
    chain.add(find("deskew"))
    chain.add(find("binarize_document"), dark_objects=True)
    chain.add(find("filter_objects"), min_size=3)


def _count_nuclei(chain: Chain, layers: Collection[Layer]) -> None:
    """Through Z if there is one, with the brightness in the file's other channel if it has one."""
    chain.add(find("find_nuclei"), through_z=True)
    chain.add(find("filter_objects"), on=False, through_z=True, drop_border=True)
    intensity = chain.other_channel("intensity", layers)
    chain.add(find("measure_objects"), through_z=True).others = {"intensity": intensity}


def _channel(chain: Chain, role: str, layers: Collection[Layer], shows_cells: bool) -> Slot:
    """It is chosen by the names, and anew when the chain moves to another file."""
    slot = chain.other_channel(role, layers)
    slot.suits = lambda name: bool(re.search(_CELLULAR, name)) == shows_cells
    if chain.image:
        chain.run_on(chain.image, layers)
    return slot


def _measure(
    chain: Chain, layers: Collection[Layer], others: dict[str, Link | Slot], **settings: Any
) -> Link:
    link = chain.add(find("measure_objects"), through_z=True, **settings)
    link.others = {"channels": chain.all_channels(layers), **others}
    return link


def _cells_from_nuclei(chain: Chain, layers: Collection[Layer]) -> None:
    """Where the file has no other channel to go by, they grow by a distance."""
    nuclei = chain.add(find("find_nuclei"), through_z=True)
    table = _measure(chain, layers, {})
    cells = chain.add(find("grow_objects"), through_z=True)
    if chain.image and other_channels(chain.image, layers):
        cells.others = {"guide": _channel(chain, "guide", layers, shows_cells=True)}
    table = _measure(chain, layers, {"table": table}, name="cell")
    _measure(chain, layers, {"table": table, "without": nuclei}, name="cytoplasm")


def _positive_cells(chain: Chain, layers: Collection[Layer]) -> None:
    chain.add(find("find_nuclei"), through_z=True)
    marker = _channel(chain, "marker", layers, shows_cells=False)
    _measure(chain, layers, {"intensity": marker}, positive="intensity_mean")


def _spots_in_nuclei(chain: Chain, layers: Collection[Layer]) -> None:
    nuclei = chain.add(find("find_nuclei"), through_z=True)
    spots = chain.add(find("find_spots"), through_z=True)
    spots.images = (_channel(chain, "foci", layers, shows_cells=False),)
    spots.others = {"mask": nuclei}
    table = _measure(chain, layers, {"within": nuclei}, name="spots")
    _measure(chain, layers, {"spots": table}).images = (nuclei,)


def _denoise_a_stack(chain: Chain, _layers: Collection[Layer]) -> None:
    chain.add(find("remove_outliers"))
    chain.add(find("remove_noise"))


def _find_edges(chain: Chain, _layers: Collection[Layer]) -> None:
    chain.add(find("gaussian_filter"), sigma=1.5)
    chain.add(find("sobel"))
    chain.add(find("binarize_otsu"), on=False)


STARTERS = {
    "clean_page": Starter(
        "Clean a page",
        "From a crooked or stained scan to straight ink on white.",
        "OCR, scan, document, text, PDF",
        "stained_page.png",
        _clean_a_page,
    ),
    "count_nuclei": Starter(
        "Count nuclei",
        "From a fluorescence image to labels and a table.",
        "cells, segment, DAPI, measure",
        "nuclei.tif",
        _count_nuclei,
        _NUCLEAR,
    ),
    "cells_from_nuclei": Starter(
        "Cells from nuclei",
        "Nucleus, cell and cytoplasm, measured in all channels.",
        "secondary objects, translocation, segment",
        "human_cells.tif",
        _cells_from_nuclei,
        _NUCLEAR,
    ),
    "positive_cells": Starter(
        "Share of positive cells",
        "Which nuclei are bright in a marker's channel.",
        "percent, fraction, Ki67, EdU, classify",
        "human_cells.tif",
        _positive_cells,
        _NUCLEAR,
    ),
    "spots_in_nuclei": Starter(
        "Spots in each nucleus",
        "Count and measure the foci of another channel.",
        "speckles, puncta, FISH, H2AX",
        "human_cells.tif",
        _spots_in_nuclei,
        _NUCLEAR,
    ),
    "denoise_stack": Starter(
        "Denoise a stack",
        "Remove hot pixels, and then the noise that the image shows.",
        "noise, microscope",
        "cells.tif",
        _denoise_a_stack,
    ),
    "find_edges": Starter(
        "Find edges", "Smooth, and take the gradient.", "outline", "camera.png", _find_edges
    ),
}
