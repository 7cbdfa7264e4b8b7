"""Chains to start from, for the usual jobs."""

from collections.abc import Callable, Collection
from typing import NamedTuple

from napari.layers import Layer

from ...algorithms import find
from .chain import Chain


class Starter(NamedTuple):
    title: str
    summary: str
    words: str
    #: The sample to open when there is no image.
    sample: str
    #: Adds the steps to a chain that has its image; the layers are all those in the viewer.
    fill: Callable[[Chain, Collection[Layer]], None]

    def chain_on(self, image: Layer, layers: Collection[Layer]) -> Chain:
        """Its steps come after any that made the image."""
        chain = Chain.behind(image)
        if any(slot.layer() not in layers for slot in chain.slots.values()):
            chain = Chain()
            chain.bind("image", image)
        chain.result, chain.applied = lambda: None, None
        self.fill(chain, layers)
        return chain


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
