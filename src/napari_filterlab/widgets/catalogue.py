"""Everything that the menus and the Filter Lab dock offer. Listing it needs no Qt."""

from functools import cache
from importlib import import_module
from typing import Any, NamedTuple

from napari.components import ViewerModel

from ..algorithms import find, methods


class MenuEntry(NamedTuple):
    key: str
    title: str
    summary: str
    family: str = ""
    #: For a tool: its module in `tools` and its class.
    where: str = ""
    #: Other words that find it, with commas between.
    words: str = ""


_LAB = MenuEntry(
    "lab", "Filter Lab", "All methods and tools in one searchable dock.", where="lab.LabDock"
)
_TOOLS = (
    MenuEntry(
        "compare",
        "Compare",
        "Try a family or a sweep side by side.",
        where="compare.dock.CompareDock",
        words="try all, best method, rank, difference, swipe, save a figure, PSNR, SSIM, "
        "compare edge operators, compare thresholds, compare denoisers",
    ),
    MenuEntry(
        "tune",
        "Tune from marks",
        "Paint a few strokes, and let the filters or a threshold follow them.",
        where="tune.TuneDock",
        words="scribbles, strokes, train, learn, classifier, forest, ilastik, Weka, Labkit",
    ),
    MenuEntry(
        "pixels",
        "Pixel table",
        "Read the numbers around a point.",
        where="pixel_table.PixelDock",
        words="pixel inspector, values",
    ),
    MenuEntry(
        "profile",
        "Line profile",
        "Plot the values of layers along a line.",
        where="profile.ProfileDock",
        words="plot profile, line scan, cross section, intensity along a line",
    ),
    MenuEntry(
        "history",
        "History",
        "Edit the chain of steps behind a layer; save it, or run it on a folder.",
        where="history.dock.HistoryDock",
        words="chain, recipe, pipeline, workflow, macro, record, script",
    ),
    MenuEntry(
        "batch",
        "Batch",
        "Run a recipe on a folder.",
        where="batch.BatchDock",
        words="process folder, many files, bulk",
    ),
    MenuEntry(
        "review",
        "Review",
        "Look through the results of a batch, and correct them.",
        where="review.dock.ReviewDock",
        words="check results, quality control, proofread, curate, exclude",
    ),
    MenuEntry(
        "edit",
        "Edit objects",
        "Cut, join and delete objects with the mouse.",
        where="editing.EditDock",
        words="correct labels, merge labels, split by hand, remove object, manual",
    ),
    MenuEntry(
        "sets",
        "Open a set of files",
        "Open an image whose channels, planes or frames are files of their own.",
        where="sets.SetsDock",
        words="image sequence, folder, pattern, NamesAndTypes, wells",
    ),
    MenuEntry("raw", "Open raw file", "Open pixels that have no header.", where="raw.RawDock"),
)
_COLOUR = (
    MenuEntry(
        "split",
        "Colour: Split into components",
        "Make a layer of each component.",
        "colour",
        "colour_spaces.SplitDock",
        "split channels, colour space",
    ),
    MenuEntry(
        "merge",
        "Colour: Merge components",
        "Make RGB from component layers.",
        "colour",
        "colour_spaces.MergeDock",
        "merge channels, colour space",
    ),
)


@cache
def entries() -> tuple[MenuEntry, ...]:
    """In the order of the Plugins menu: the Filter Lab dock, the tools, then the methods."""
    declared = [
        MenuEntry(m.name, m.menu_title, m.summary, m.family, words=m.words) for m in methods()
    ]
    return (_LAB, *_TOOLS, *sorted([*declared, *_COLOUR], key=lambda entry: entry.title.lower()))


@cache
def widget_class(key: str) -> type:
    """A class that takes `napari_viewer`, which is how napari makes a plugin's widget."""
    for entry in entries():
        if entry.key == key and entry.where:
            module, name = entry.where.rsplit(".", 1)
            return getattr(import_module(f".tools.{module}", __package__), name)
    method = find(key)
    base = import_module(".methods.choosing", __package__).class_for(method)

    def __init__(self: Any, napari_viewer: ViewerModel) -> None:
        base.__init__(self, napari_viewer, method)

    return type(f"{base.__name__}_{key}", (base,), {"__init__": __init__})
