"""What a run is given besides its files. The ledger keeps it, so that Review needs no more."""

from collections.abc import Mapping
from dataclasses import dataclass, field
from functools import cached_property
from pathlib import Path
from typing import Literal, NamedTuple

from ..algorithms import find
from ..files.reading import check_dpi
from ..files.writing import check_quality, is_pdf
from ..recipes.recipe import Recipe
from . import locating
from .computing import SecondFile
from .corrections import settings
from .corrections.decisions import Decisions, Painting, painting_name
from .corrections.settings import Document
from .inputs import BatchInput, Fingerprint, digest_of
from .journal import Line
from .ledger import Ledger, LedgerEntry, PageFacts


def contents_of(entry: LedgerEntry) -> object:
    """What stands for the input in a page's basis."""
    return entry.get("digest") or entry["stamp"]


class PageOptions(NamedTuple):
    """For PDFs: at what DPI pages are rendered, and whether they are written as JPEG."""

    dpi: float | None = None
    jpeg_quality: int | None = None

    def checked(self, ending: str | None, join: str) -> "PageOptions":
        check_dpi(self.dpi)
        check_quality(self.jpeg_quality)
        if self.jpeg_quality and ending not in (".pdf", "same") and not is_pdf(join):
            raise ValueError("A JPEG quality is for the pages of a PDF; choose that format.")
        return self


class PageWish(NamedTuple):
    """What a page's result should be, given the recipe and all that the user has changed."""

    document: Document
    basis: str
    #: The paintings that were made on this basis, and the others.
    applied: list[Painting]
    aside: list[Painting]

    @property
    def frame(self) -> str:
        """Stands for the steps that cut, turn or pick; "" if there are none."""
        steps = self.document["steps"]
        moves = [(s["method"], s["parameters"]) for s in steps if find(s["method"]).moves]
        return digest_of(moves) if moves else ""

    def is_shown(self, facts: PageFacts) -> bool:
        names = [painting_name(painting) for painting in self.applied]
        return facts.get("basis") == self.basis and facts.get("paintings", []) == names

    def is_met(self, facts: PageFacts) -> bool:
        return self.is_shown(facts) and not facts.get("unmeasured")


@dataclass
class RunSetup:
    #: What the ledger knows this work by. A change of settings in Review leaves it as it is.
    identity: str
    document: Document
    ending: str | None
    masks: Literal["white", "ink"]
    #: The pattern for sets of files, or "".
    names: str = ""
    report: bool = False
    #: Second images that are one file for all; and for each its `digest` and `stamp`.
    others: Mapping[str, Path] = field(default_factory=dict)
    marks: Mapping[str, Line] = field(default_factory=dict)
    #: A run has it at hand; Review reads it from the document.
    recipe: Recipe | None = None
    options: PageOptions = field(default_factory=PageOptions)

    @classmethod
    def stored(cls, line: Line, folder: Path) -> "RunSetup":
        others = {name: s.path for name, s in locating.located(line["others"], folder).items()}
        given = line["ending"], line["masks"], line["names"], line["report"]
        options = PageOptions(**line.get("options", {}))
        return cls(line["recipe"], line["document"], *given, others, line["others"], None, options)

    def as_line(self, folder: Path) -> Line:
        others = {
            name: locating.moved_to(self.marks[name], BatchInput.of(path), folder)
            for name, path in self.others.items()
        }
        options = {key: getattr(self, key) for key in ("document", "ending", "masks", "names")}
        line = {"kind": "run", "recipe": self.identity, "report": self.report}
        return line | options | {"others": others, "options": self.options._asdict()}

    @property
    def masks_of_pages(self) -> Literal["white", "ink"]:
        """In a PDF or a joined document, what was found as dark is dark again."""
        is_dark = any(step["parameters"].get("dark_objects") for step in self.document["steps"])
        return "ink" if is_dark else self.masks

    @cached_property
    def second_files(self) -> dict[str, SecondFile]:
        for name, path in self.others.items():
            if not Fingerprint(path).matches(self.marks[name]["stamp"], self.marks[name]["digest"]):
                raise ValueError(f"{path}, the input {name!r}, is missing or has changed.")
        return {name: SecondFile(path) for name, path in self.others.items()}

    @cached_property
    def _contents_of_others(self) -> dict[str, object]:
        return {name: mark["digest"] or mark["stamp"] for name, mark in self.marks.items()}

    def for_all(self, decisions: Decisions) -> Document:
        return decisions.get(self.identity, 0, "recipe") or self.document

    def as_recipe(self, document: Document) -> Recipe:
        is_given = self.recipe is not None and document == self.document
        return self.recipe if self.recipe and is_given else settings.as_recipe(document)

    def basis(self, document: Document, contents: object) -> str:
        if self.options.dpi:  # a correction fits the pixels of one DPI only
            contents = contents, float(self.options.dpi)
        return digest_of(document, self._contents_of_others, contents)

    def wish(self, decisions: Decisions, key: str, page: int, contents: object) -> PageWish:
        document = self.for_all(decisions)
        if own := decisions.get(key, page, "settings"):
            document = settings.applied(document, own)
        basis, paintings = self.basis(document, contents), decisions.paintings(key, page)
        applied = [painting for painting in paintings if painting["basis"] == basis]
        return PageWish(document, basis, applied, [p for p in paintings if p not in applied])

    def same_work(self, ledger: Ledger, decisions: Decisions) -> "RunSetup | None":
        """The earlier run that this one goes on with: as it was given, or as Review changed it."""

        def options(setup: RunSetup) -> tuple[object, ...]:
            return setup.ending, setup.masks, setup.names, setup.options, setup._contents_of_others

        earlier = [RunSetup.stored(line, ledger.folder) for line in reversed(ledger.runs.values())]
        alike = [setup for setup in earlier if options(setup) == options(self)]
        changed = (setup for setup in alike if setup.for_all(decisions) == self.document)
        return next(changed, None) or next((s for s in alike if s.document == self.document), None)
