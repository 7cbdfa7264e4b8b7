"""How `counterparts` describes a piece of work, and the peers that do it."""

from collections.abc import Callable
from functools import partial
from typing import NamedTuple

import diplib as dip

GREY = ("uint8", "uint16", "float32")
FLAT = (*GREY, "RGB")
VOLUME = ("3D",)


class Peer(NamedTuple):
    library: str
    call: Callable
    forms: tuple[str, ...]


class Case(NamedTuple):
    work: str
    ours: Callable
    peers: tuple[Peer, ...]


def opencv(call, forms=FLAT):
    return Peer("OpenCV", call, forms)


def diplib(call, forms=GREY + VOLUME):
    return Peer("DIPlib", lambda x: call(dip.Image(x, None)), forms)


def itk(call, forms=GREY + VOLUME):
    """The benchmark converts the image beforehand."""
    return Peer("SimpleITK", call, forms)


def case(work, ours, *peers, **settings):
    return Case(work, partial(ours, **settings), peers)
