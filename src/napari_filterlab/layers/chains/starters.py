"""Chains to start from, for the usual jobs."""

from collections.abc import Callable, Collection
from typing import NamedTuple

from napari.layers import Layer

from ...algorithms import find
from .chain import Chain
from .slots import other_channels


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
    chain.add(find("binarize_document"), dark_objects=True)
    chain.add(find("filter_objects"), min_size=3)


def _count_nuclei(chain: Chain, layers: Collection[Layer]) -> None:
    """Through Z if there is one, with the brightness in the file's other channel if it has one."""
    chain.add(find("find_nuclei"), through_z=True)
    chain.add(find("filter_objects"), on=False, through_z=True, drop_border=True)
    intensity = chain.other_channel("intensity", layers)
    chain.add(find("measure_objects"), through_z=True).others = {"intensity": intensity}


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
        "From a stained or unevenly lit scan to ink on white.",
        "OCR, scan, document, text",
        "stained_page.png",
        _clean_a_page,
    ),
    "count_nuclei": Starter(
        "Count nuclei",
        "From a fluorescence image to labels and a table.",
        "cells, segment, DAPI, measure",
        "nuclei.tif",
        _count_nuclei,
        "(?i)dapi|hoechst|dna|nucle|h2b|draq|sytox|topro",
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
