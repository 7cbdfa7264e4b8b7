"""The files of one recipe in a results folder, as the ledger and the user's changes have them."""

from collections.abc import Collection, Sequence
from dataclasses import dataclass
from pathlib import Path

from .. import locating
from ..corrections import settings
from ..corrections.decisions import Decisions
from ..inputs import order_of
from ..ledger import Ledger, PageFacts
from ..reports import DONE, FileReport, PageReport
from ..setup import RunSetup, contents_of
from . import outliers

KEPT_ASIDE = "A correction from before the recipe or input changed is kept aside; Review offers it."


def seen_as(facts: PageFacts) -> str:
    """What is noted when a page is marked as seen."""
    return facts.get("basis", "no result")


@dataclass
class Listing:
    ledger: Ledger
    decisions: Decisions
    identity: str
    #: The first releases did not store it.
    setup: RunSetup | None

    @property
    def folder(self) -> Path:
        return self.ledger.folder

    @property
    def group_by(self) -> list[str] | None:
        return self.ledger.group_by.get(self.identity)

    def on_record(self, but_for: Collection[str] = ()) -> list[FileReport]:
        """In natural order, and yet to be described."""
        done, unfinished = (
            self.ledger.all_recorded(self.identity),
            self.ledger.unfinished[self.identity],
        )
        lines = {key: line for key, line in {**done, **unfinished}.items() if key not in but_for}
        files = [
            FileReport(source, key, unfinished[key]["status"], unfinished[key]["error"])
            if key in unfinished
            else FileReport(source, key, DONE, entry=done[key])
            for key, source in locating.located(lines, self.folder).items()
        ]
        return sorted(files, key=lambda file: order_of(file.source))

    def describe(self, file: FileReport) -> None:
        """Fill in its pages. They lack the doubts that come from comparing files."""
        pages = file.entry["pages"] if file.entry else [PageFacts()]
        file.pages = [self._page(file, page, facts, len(pages)) for page, facts in enumerate(pages)]

    def describe_all(self, files: Sequence[FileReport]) -> None:
        for file in files:
            self.describe(file)
        compare(files)

    def _page(self, file: FileReport, page: int, facts: PageFacts, count: int) -> PageReport:
        key, entry, decisions = file.key, file.entry, self.decisions
        part = facts.get("name") or (f"page {page + 1}" if count > 1 else "")
        remarks = [*facts.get("remarks", ()), *entry["notes"]] if entry else [file.error]
        report = PageReport(
            key,
            page,
            file.source,
            f"{file.source.name}, {part}" if part else file.source.name,
            file.status,
            doubts=facts.get("doubts", []),
            numbers=facts.get("numbers", {}),
            automatic=facts.get("automatic", {}),
            corrected=bool(facts.get("paintings")),
        )
        is_changed = key in decisions.files or self.identity in decisions.files
        if self.setup and is_changed:
            own = decisions.get(key, page, "settings") or {}
            unused = settings.unused(self.setup.for_all(decisions), own)
            remarks += [
                f"Its own settings for {step} are unused in this recipe." for step in unused
            ]
            report.own_settings = len(own) > len(unused)
            report.left_out = bool(decisions.get(key, page, "left out"))
            report.seen = decisions.get(key, page, "seen") == seen_as(facts)
            if entry:
                wish = self.setup.wish(decisions, key, page, contents_of(entry))
                report.offered, report.outdated = len(wish.aside), not wish.is_met(facts)
                remarks += [KEPT_ASIDE] if wish.aside else []
            elif decisions.paintings(key, page):
                remarks.append("Its correction is kept.")
        report.remarks = list(filter(None, remarks))
        return report


def compare(files: Sequence[FileReport]) -> None:
    """Give the pages that stand far from the others that doubt, and take it from the rest."""
    pages = [page for file in files for page in file.pages]
    for page in pages:
        page.doubts = [doubt for doubt in page.doubts if not doubt.startswith(outliers.FAR)]
    pages = [page for page in pages if not page.left_out and (page.numbers or page.automatic)]
    for index, doubt in outliers.doubts([{**p.automatic, **p.numbers} for p in pages]).items():
        pages[index].doubts = [*pages[index].doubts, doubt]
