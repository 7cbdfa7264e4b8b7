"""The record, kept in an output folder, of its runs and of what each file there was made from."""

from collections import defaultdict
from collections.abc import Mapping
from pathlib import Path, PurePath
from typing import Any, Literal, NotRequired, TypedDict

from .inputs import Fingerprint, Stamp
from .inputs import stamp as stamp
from .journal import Journal, Line

NAME = ".filterlab-ledger.jsonl"
VERSION = 3
#: Each file's rows of objects.csv wait in this hidden folder, so that a resumed run has them too.
ROWS_FOLDER = ".filterlab-objects"


class Whereabouts(TypedDict):
    """Where an input lay, with the parts of its `BatchInput`."""

    folder: str
    #: The same folder from the results folder, to find inputs that move along with it.
    relative: str
    given: NotRequired[str]
    name: str
    members: NotRequired[list[str]]
    fields: NotRequired[dict[str, str]]
    axes: NotRequired[dict[str, list[str]]]
    notes: NotRequired[list[str]]
    dpi: NotRequired[float]


class PageFacts(TypedDict, total=False):
    """What was found on one page. A file without pages has one."""

    #: Its well or scene.
    name: str
    numbers: dict[str, Any]
    automatic: dict[str, Any]
    doubts: list[str]
    remarks: list[str]
    content: str
    #: Its rows of images.csv, so that a summary need not read the objects.
    aggregates: list[dict[str, Any]]
    #: All values of its tables' columns for planes and channels, and each column's power of length.
    planes: dict[str, list[Any]]
    lengths: dict[str, int]
    #: Stands for the recipe, as it applied to this page, and for the contents of the inputs.
    basis: str
    frame: str
    #: The corrections that the output shows.
    paintings: list[str]
    #: Whether the output has been edited since the numbers were taken.
    unmeasured: bool


class LedgerEntry(TypedDict):
    recipe: str
    input: str
    stamp: Stamp
    outputs: dict[str, Stamp]
    numbers: dict[str, Any]
    #: Entries of version 1 have none.
    version: NotRequired[int]
    message: NotRequired[str]
    #: The file's rows of each table of objects: a hidden file's name, and its stamp.
    objects: NotRequired[dict[str, Stamp]]
    #: The rest came with version 3. The key stays the input's own, wherever it moves.
    key: NotRequired[str]
    place: NotRequired[Whereabouts]
    digest: NotRequired[str | None]
    digests: NotRequired[dict[str, str | None]]
    pages: NotRequired[list[PageFacts]]
    #: How its masks are written, if that is not as the run says.
    masks: NotRequired[Literal["white", "ink"]]
    #: What the outputs' format could not hold.
    notes: NotRequired[list[str]]


def _complete(entry: LedgerEntry) -> None:
    """Give an entry of version 1 or 2 what follows from it."""
    path, numbers = PurePath(entry["input"]), dict(entry["numbers"])
    count = numbers.pop("pages", 1)
    by_page = [numbers]
    if count > 1:  # each number is a list, but for the objects, which were added up
        listed = {k: v for k, v in numbers.items() if isinstance(v, list) and len(v) == count}
        by_page = [{k: v[page] for k, v in listed.items()} for page in range(count)]
    entry["key"] = entry["input"]
    entry["place"] = Whereabouts(folder=str(path.parent), relative="", name=path.name)
    entry["pages"] = [PageFacts(numbers=own) for own in by_page]
    entry["notes"] = [entry["message"]] if entry.get("message") else []


def rows_files(entry: LedgerEntry) -> dict[str, str]:
    """By the name of each table of objects, the hidden file that has this input's rows of it."""
    names = entry.get("objects", {})
    return {PurePath(name).stem.partition(".")[2] or "objects": name for name in names}


def written(entry: LedgerEntry) -> dict[str, Stamp]:
    return entry["outputs"] | entry.get("objects", {})


class Ledger(Journal):
    """A line for each finished file, and lines of a `kind` for runs and unfinished files.

    A file's line is added once its outputs are on the disk, but before they get their names, and
    counts only while they match it. So an interruption at any moment leaves no output that is
    wrongly taken for finished, and none that is not known to be ours.
    """

    def __init__(self, folder: Path) -> None:
        self.folder = folder
        #: By recipe: its latest run, the latest of all last.
        self.runs: dict[str, Line] = {}
        #: By recipe and key: the files that failed in that run, or were not reached.
        self.unfinished: dict[str, dict[str, Line]] = defaultdict(dict)
        #: By the names of the tables and reports that were written here: their recipes.
        self.tables: dict[str, str] = {}
        #: By key: the latest entry, of any recipe.
        self.latest: dict[str, LedgerEntry] = {}
        #: By recipe: how many of Review's changes its tables hold, unless files were done since.
        self.tabled: dict[str, int] = {}
        #: By recipe: what its images are grouped by, if the user has chosen that.
        self.group_by: dict[str, list[str]] = {}
        self._by_work: dict[str, dict[str, list[LedgerEntry]]] = defaultdict(dict)
        self._by_output: dict[str, list[LedgerEntry]] = defaultdict(list)
        super().__init__(folder / NAME, VERSION)

    def _remember(self, line: Any) -> None:
        kind, recipe = line.get("kind"), line.get("recipe", "")
        self.tabled.pop(recipe, None)
        if kind == "run":
            self.runs.pop(recipe, None)
            self.runs[recipe], self.unfinished[recipe] = line, {}
        elif kind == "unfinished":
            self.unfinished[recipe][line["key"]] = line
        elif kind == "groups":
            self.group_by[recipe] = line["by"]
        elif kind == "tabled":
            self.tabled[recipe] = line["changes"]
        elif recipe.startswith("table "):
            self.tables.pop(line["input"], None)
            self.tables[line["input"]] = recipe.removeprefix("table ")
        elif LedgerEntry.__required_keys__ <= line.keys():
            if "key" not in line:
                _complete(line)
            self.latest.pop(line["key"], None)
            self.latest[line["key"]] = line
            self._by_work[recipe].setdefault(line["key"], []).append(line)
            self.unfinished[recipe].pop(line["key"], None)
            for name in line["outputs"]:
                self._by_output[name.casefold()].append(line)

    def holds(self, entry: LedgerEntry, name: str, now: Fingerprint | None = None) -> bool:
        """Whether the file of this name is as that entry wrote it."""
        now = now or Fingerprint(self.folder / name)
        return now.matches(written(entry).get(name), entry.get("digests", {}).get(name))

    def intact(self, entry: LedgerEntry) -> bool:
        return all(self.holds(entry, name) for name in written(entry))

    def is_there(self, entry: LedgerEntry) -> bool:
        return all((self.folder / name).exists() for name in written(entry))

    def looks_copied(self, entry: Mapping[str, Any], now: Fingerprint) -> bool:
        """For an entry without digests: whether input and outputs all have other times since."""
        if "digest" in entry or not entry.get("outputs") or not now.has_sizes_of(entry["stamp"]):
            return False
        return all(stamp(self.folder / n) not in (own, None) for n, own in entry["outputs"].items())

    def _is_replaced(self, entry: LedgerEntry) -> bool:
        """Whether another recipe or input has since taken one of its outputs' names."""
        for name in entry["outputs"]:
            last = self._by_output[name.casefold()][-1]
            is_another = (last["recipe"], last["key"]) != (entry["recipe"], entry["key"])
            if is_another and not self.holds(entry, name):
                return True
        return False

    def recorded(self, recipe: str, key: str) -> LedgerEntry | None:
        """The last that was noted of this work. It asks next to nothing of the disk."""
        entries = self._by_work[recipe].get(key)
        return entries[-1] if entries and not self._is_replaced(entries[-1]) else None

    def all_recorded(self, recipe: str) -> dict[str, LedgerEntry]:
        found = ((key, self.recorded(recipe, key)) for key in list(self._by_work[recipe]))
        return {key: entry for key, entry in found if entry}

    def on_disk(self, recipe: str, key: str) -> LedgerEntry | None:
        """As `recorded`, but an earlier entry if the last one's outputs never got their names."""
        for entry in reversed(self._by_work[recipe].get(key, [])):
            if entry["outputs"] and all(self.holds(entry, name) for name in entry["outputs"]):
                return entry
        return self.recorded(recipe, key)

    def makers(self, name: str) -> list[LedgerEntry]:
        """The entries that wrote the output of this name as it is now."""
        entries = self._by_output.get(name.casefold(), [])
        now = Fingerprint(self.folder / name) if entries else None
        return [e for e in entries if any(self.holds(e, own, now) for own in _spelled(e, name))]

    def last_maker(self, name: str) -> LedgerEntry | None:
        entries = self._by_output.get(name.casefold())
        return entries[-1] if entries else None

    def choose_groups(self, recipe: str, by: list[str]) -> None:
        if self.group_by.get(recipe) != by:
            self.add({"kind": "groups", "recipe": recipe, "by": by})

    def add_table(self, name: str, recipe: str) -> None:
        if self.tables.get(name) != recipe:
            self.add(
                LedgerEntry(
                    recipe=f"table {recipe}", input=name, stamp=None, outputs={}, numbers={}
                )
            )


def _spelled(entry: LedgerEntry, name: str) -> list[str]:
    return [own for own in entry["outputs"] if own.casefold() == name.casefold()]
