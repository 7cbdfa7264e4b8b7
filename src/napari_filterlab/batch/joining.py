"""The results of a batch as one document, which follows the changes that Review makes."""

import os
from collections.abc import Callable, Iterator, Sequence
from contextlib import AbstractContextManager, ExitStack, nullcontext
from pathlib import Path

from ..core.run import Progress
from ..files import atomic, writing
from ..files.pdf.writing import packed_page
from ..files.sets.finding import some_of
from .guard import identity
from .inputs import BatchInput, Fingerprint, digest_of
from .ledger import written
from .outputs import SAME
from .reporting.listing import Listing
from .reports import FileReport
from .saved import JoinRecord, SavedFile
from .setup import RunSetup


def check(path: Path, inputs: Sequence[Path]) -> None:
    if not writing.holds_pages(path.name):
        raise ValueError(f"Pages are joined into a .pdf or a .tif, and not into {path.name}.")
    if path.exists() and identity(path) in map(identity, inputs):
        raise ValueError(f"{path} is an input, so it is never written over.")


def path_for(typed: str, folder: Path, ending: str | None, inputs: Sequence[BatchInput]) -> Path:
    """Refuses before a run what would fail after it."""
    path = Path(typed).expanduser() if Path(typed).name != typed else folder / typed
    check(path, [one for source in inputs for one in source.paths])
    is_among_outputs = path.parent.resolve() == folder.resolve()
    if not is_among_outputs and not path.parent.is_dir():
        raise FileNotFoundError(f"There is no folder {path.parent} for {path.name}.")
    for source in inputs if is_among_outputs else ():
        own = source.path.suffix if ending == SAME else ending or ".tif"
        if (source.path.stem + own).casefold() == path.name.casefold():
            raise ValueError(f"{path.name} is the output of {source.name}; join into another name.")
    return path


class Joiner:
    """Of one recipe's pages, in natural order and without those that are left out."""

    def __init__(self, listing: Listing, setup: RunSetup) -> None:
        self.listing, self.setup = listing, setup
        ledger, files = listing.ledger, listing.on_record()
        self._files: list[FileReport] = []
        self._lacking: list[str] = []
        #: For each page, what changes when its result does.
        self._marks: list[str] = []
        for file in files:
            self.listing.describe(file)
            if file.left_out:
                continue
            if file.entry and file.entry["outputs"] and ledger.is_there(file.entry):
                self._files.append(file)
                self._marks += self._marks_of(file)
            elif not file.entry or any(path.exists() for path in file.source.paths):
                self._lacking.append(file.source.name)
        self._inputs = [path for file in files for path in file.source.paths]

    def lacking(self, path: Path) -> list[str]:
        """A sentence on the files that failed or were not reached, if there are any."""
        names = some_of(self._lacking)
        return [f"{path.name} lacks {names}, for which there is no result."] if names else []

    def _marks_of(self, file: FileReport) -> Iterator[str]:
        assert file.entry is not None
        ledger = self.listing.ledger
        changed = (n for n in written(file.entry) if not ledger.holds(file.entry, n))
        edits = [Fingerprint(ledger.folder / name).stamp for name in changed]
        for page, facts in zip(file.pages, file.entry["pages"]):
            if not page.left_out:
                made = facts.get("basis"), facts.get("paintings"), edits
                yield digest_of(self.setup.identity, file.key, page.page, made)

    def _pages(self, path: Path, earlier: list[str], progress: Progress) -> Iterator[writing.Page]:
        """A PDF takes what it can as it is packed: from its `earlier` self, or from the outputs."""
        marks, places = iter(self._marks), {mark: i for i, mark in enumerate(earlier)}
        progress.begin("Joining", len(self._marks))
        for file in self._files:
            saved = SavedFile(self.listing.folder, file.source, file.entry, self.setup.masks)
            for page in (one.page for one in file.pages if not one.left_out):
                place = places.get(next(marks))
                known = None if place is None else packed_page(path, place, len(earlier))
                yield known or saved.page_for(path.name, page)
                progress.advance()

    def write(
        self,
        path: Path,
        progress: Progress,
        overwrite: bool = False,
        held: Callable[[], AbstractContextManager[object]] = nullcontext,
    ) -> list[str]:
        """Unless it is up to date. `held` gives the folder's lock. Returns notes."""
        check(path, [*self._inputs, *self.setup.others.values()])
        if not self._marks:
            raise ValueError(f"There are no pages to join into {path.name}.")
        record, ledger = JoinRecord(self.listing.folder), self.listing.ledger
        if ledger.last_maker(name := record.name_of(path)):
            raise ValueError(f"{name} is one of the results; choose another name to join them.")
        earlier = record.pages_in(name)
        last = record.lines.get(name, [{}])[-1]
        # What OCR, say, has since made of these very pages is as good as they are.
        is_reworked = not earlier and path.exists() and last.get("pages") == self._marks
        if earlier == self._marks or (is_reworked and not overwrite):
            return []
        is_ours = earlier and last["recipe"] == self.setup.identity
        if path.exists() and not is_ours and not overwrite:
            raise ValueError(
                f"{path} was changed or made elsewhere, so it is not renewed; "
                "rename it, or allow overwriting (--overwrite)."
            )
        with ExitStack() as renames:
            partial = renames.enter_context(atomic.replacing(path))
            notes = writing.write_pages(
                path,
                partial,
                self._pages(path, earlier, progress),
                count=len(self._marks),
                masks=self.setup.masks_of_pages,
                progress=Progress(parent=progress),
                jpeg_quality=self.setup.options.jpeg_quality,
            )
            with held():
                record.note(name, self.setup.identity, self._marks, Fingerprint(partial))
                renames.close()
        return [f"{path.name}: {note}" for note in notes]


def renew(
    listing: Listing,
    progress: Progress,
    new: Path | None = None,
    overwrite: bool = False,
    held: Callable[[], AbstractContextManager[object]] = nullcontext,
) -> tuple[list[str], list[str]]:
    """The `new` document, and those in the folder from before. Returns problems, and notes."""
    paths = JoinRecord(listing.folder).documents_of(listing.identity)
    paths = [
        *([new] if new else []),
        *(p for p in paths if not new or p.resolve() != new.resolve()),
    ]
    if not paths or listing.setup is None or not os.access(listing.folder, os.W_OK):
        return [], []
    with held():
        joiner, problems, notes = Joiner(listing, listing.setup), [], []
        lines = listing.ledger.line_count, listing.decisions.line_count
    for path in paths:
        try:
            notes += joiner.write(path, progress, overwrite and path == new, held)
            problems += joiner.lacking(path)
        except (OSError, ValueError) as error:
            problems.append(str(error))
    if lines != (listing.ledger.line_count, listing.decisions.line_count):  # Review went on
        return renew(listing, progress, new, overwrite, held)
    return problems, notes
