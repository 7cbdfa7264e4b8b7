"""What a batch has to say of each file, and of each of its pages."""

from collections import defaultdict
from collections.abc import Mapping, Sequence
from dataclasses import dataclass, field
from typing import Any

from ..files.tables import headings_of
from .inputs import BatchInput
from .ledger import LedgerEntry

DONE, FINISHED_EARLIER, FAILED, NOT_RUN = "done", "finished earlier", "failed", "not run"


def file_numbers(pages: Sequence[Mapping[str, Any]], count: int) -> dict[str, Any]:
    """For several pages, a list of each number, with None where a page lacks it.

    Objects are added up.
    """
    listed = {name: [numbers.get(name) for numbers in pages] for name in headings_of(pages)}
    if count == 1:
        return {name: values[0] for name, values in listed.items()}
    totals = {"objects": sum(filter(None, listed["objects"]))} if "objects" in listed else {}
    return {"pages": count, **listed, **totals}


def by_page(said: Mapping[int, Sequence[str]], count: int) -> list[str]:
    """Each sentence once, with its pages unless it holds for all."""
    pages: dict[str, set[int]] = defaultdict(set)
    for page, sentences in said.items():
        for sentence in sentences:
            pages[sentence].add(page + 1)
    return [
        sentence if len(own) == count else f"Page {', '.join(map(str, sorted(own)))}: {sentence}"
        for sentence, own in pages.items()
    ]


@dataclass
class PageReport:
    """A file, or one page or scene of a file that has several."""

    #: With `page`, which counts from 0, it tells this one from the others for good.
    key: str
    page: int
    source: BatchInput
    #: Such as "a.tif", "book.tif, page 3" or "plate.zarr, B/10".
    title: str
    status: str
    #: Why it failed, or what was noted.
    remarks: Sequence[str] = ()
    doubts: Sequence[str] = ()
    numbers: Mapping[str, Any] = field(default_factory=dict)
    #: What its automatic settings turned out to be.
    automatic: Mapping[str, Any] = field(default_factory=dict)
    corrected: bool = False
    own_settings: bool = False
    left_out: bool = False
    #: This lapses when other settings or another input change the result.
    seen: bool = False
    #: How many corrections wait, which were made for another recipe or input.
    offered: int = 0
    #: Whether a change is noted, but not yet carried out.
    outdated: bool = False

    @property
    def marks(self) -> list[str]:
        flags = {
            "corrected": self.corrected,
            "own settings": self.own_settings,
            "left out": self.left_out,
            "correction kept aside": self.offered,
            "out of date": self.outdated,
        }
        return [mark for mark, is_set in flags.items() if is_set]

    @property
    def urgency(self) -> int:
        """To sort by: failed ones, those with a correction on offer, doubted ones, the rest."""
        reasons = self.status == FAILED, self.offered, self.doubts
        return next((i for i, reason in enumerate(reasons) if reason and not self.left_out), 3)


@dataclass
class FileReport:
    source: BatchInput
    key: str = ""
    status: str = NOT_RUN
    #: Why it failed.
    error: str = ""
    #: If it is done.
    entry: LedgerEntry | None = None
    pages: Sequence[PageReport] = ()
    #: For each page, what the ledger of an earlier release lacks; once it has been worked out.
    aggregates: list[list[dict[str, Any]]] = field(default_factory=list)

    def _joined(self, said: Mapping[int, Sequence[str]], between: str = " ") -> str:
        return between.join(by_page(said, len(self.pages)))

    @property
    def message(self) -> str:
        return self._joined({page.page: page.remarks for page in self.pages})

    @property
    def doubt(self) -> str:
        return self._joined({page.page: page.doubts for page in self.pages if not page.left_out})

    @property
    def left_out(self) -> bool:
        return bool(self.pages) and all(page.left_out for page in self.pages)

    def row(self) -> dict[str, Any]:
        """Its row of results.csv. What is left out has no numbers, so that sums leave it out."""
        numbers = self.entry["numbers"] if self.entry else {}
        if any(page.left_out for page in self.pages):
            counted = [{} if page.left_out else page.numbers for page in self.pages]
            numbers = file_numbers(counted, len(self.pages))
        scenes = [facts.get("name", "") for facts in self.entry["pages"]] if self.entry else []
        return {
            "file": self.source.name,
            "status": self.status,
            "output": "; ".join(self.entry["outputs"]) if self.entry else "",
            "message": self.message,
            "folder": self.source.folder_text,
            "doubt": self.doubt,
            "review": self._joined({page.page: page.marks for page in self.pages}, "; "),
            **({"scene": "; ".join(scenes)} if any(scenes) else {}),
            **numbers,
        }
