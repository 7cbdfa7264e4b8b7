"""A results folder, to look through and to correct."""

import os
from collections.abc import Sequence
from dataclasses import replace
from functools import partial
from pathlib import Path

import numpy as np

from ...core.dtypes import AnyArray
from ...core.plan import Columns
from ...core.run import Progress
from ...images.picture import Picture
from ...recipes.recipe import Recipe, parts
from ...recipes.tables import measured_sets
from .. import guard, joining, ledger, saved
from ..corrections import settings
from ..corrections.decisions import Painting, Subject, painting_name
from ..reporting import groups, thumbnails
from ..reporting.listing import seen_as
from ..reporting.stored_rows import as_column, stored_rows
from ..reporting.summary import Summary
from ..reports import PageReport
from ..setup import PageWish
from .changing import NOT_EDITABLE, FolderState, Values
from .history import ReviewHistory


def is_results_folder(path: Path) -> bool:
    return (path / ledger.NAME).is_file()


class ResultsFolder:
    """The results of one recipe in a folder; by default the latest, or else that of `table`.

    Opening reads only the folder's records. Call `catch_up` once afterwards, in the background.

    An item is a `PageReport`: a file, or one page of it. It is a snapshot. Each change returns the
    new one, `current` gives it at any time, and an old one serves as well as an argument.

    When a change returns, it is on the disk, the output shows it, and the item is measured again.
    If it raises (ValueError or OSError, with a sentence for the user; `FolderBusy` while a run
    writes), nothing has changed. The tables and the report follow on `flush`. Changes go on
    while that works, and after a crash the next `catch_up` or run makes up for it.

    All of it may be called from any thread. Changes, `refresh`, `flush` and `catch_up` may wait,
    and so belong in a worker, as do the pictures.
    """

    def __init__(self, folder: str | os.PathLike[str], table: str | None = None) -> None:
        self.folder = Path(folder)
        self._state = FolderState(self.folder, table)
        self._history = ReviewHistory(self._state)
        self._join_problems: list[str] = []

    # Looking

    @property
    def items(self) -> list[PageReport]:
        """In natural order. Sort by `urgency` for failed and doubted ones first."""
        return [page for file in list(self._state.files.values()) for page in file.pages]

    def current(self, item: PageReport) -> PageReport:
        return self._state.current(item)

    @property
    def tables(self) -> list[str]:
        """The results.csv of each recipe that was run into the folder. Any can be opened."""
        names = (name for name in self._state.ledger.tables if name.startswith("results"))
        return [name for name in names if (self.folder / name).exists()]

    @property
    def why_not_editable(self) -> str:
        """A sentence for a folder of an earlier release, which can only be looked at; else ""."""
        return "" if self._state.setup else NOT_EDITABLE

    @property
    def note(self) -> str:
        """For the user, on a drive without locks or if a joined document falls short; else ""."""
        return " ".join(self._join_problems + ([] if self._state.has_locks else [guard.NO_LOCKS]))

    def image(self, item: PageReport) -> Picture:
        """The input with all its channels. A very large one is lazy."""
        return self._saved(item).image(item.page)

    def result(self, item: PageReport) -> Picture:
        """The output as it is on the disk; the first, if there are several.

        By `description.content` it is "labels", "intensities", or a "mask" that is True on the
        objects or the ink. A failed item has none, which is a ValueError.
        """
        state, result = self._state, self._saved(item).result(item.page)
        if entry := state.ledger.on_disk(state.identity, item.key):
            self._history.shown[item.key, item.page] = entry["pages"][item.page].get(
                "paintings", []
            )
        return result

    def further_objects(self, item: PageReport) -> dict[str, Picture]:
        """The other sets that were measured, such as cells or spots, by name."""
        names, file = list(measured_sets(parts(self.recipe(item))[1])), self._saved(item)
        return {name: file.result(item.page, part) for part, name in enumerate(names) if part}

    def objects_table(self, item: PageReport) -> Columns:
        """Its rows of objects.csv, or those that it would have if it were not left out."""
        rows = stored_rows(self.folder, replace(self._state.file(item), pages=[]), "objects")
        table = {name: as_column(name, cells) for name, *cells in zip(*rows)}
        own = table["page"] == item.page + 1 if "page" in table else slice(None)
        return {name: column[own] for name, column in table.items()}

    def is_ink(self, item: PageReport) -> bool:
        """Whether its mask is saved black on white."""
        return self._saved(item).is_ink(item.page)

    def thumbnail(self, item: PageReport) -> bytes:
        """A JPEG of at most 320 pixels a side; empty if the item cannot be read."""
        return next(
            thumbnails.of(self.folder, self._state.file(item), [item.page], self._state.masks)
        )

    def recipe(self, item: PageReport | None = None) -> Recipe:
        """With that item's own settings; without an item, the recipe for all."""
        setup, decisions = self._state.updater.setup, self._state.decisions
        if item is None:
            return setup.as_recipe(setup.for_all(decisions))
        return setup.as_recipe(setup.wish(decisions, item.key, item.page, None).document)

    def offer(self, item: PageReport) -> Picture:
        """If it is `offered`: the latest correction that was kept aside, as `result` would be."""
        painting, result = self._offered(item), self._saved(item).result(item.page)
        content = result.description.content
        return saved.fitted(
            saved.read_painting(self._state.decisions.folder, painting, content), result
        )

    def summary(self, group_by: str | Sequence[str] | None = None) -> Summary:
        """As the folder is at this moment; by default with the groups of summary.csv."""
        state = self._state
        chosen = state.listing.group_by if group_by is None else self._checked(group_by)
        return Summary(self.folder, state.still_there(list(state.files.values())), chosen)

    def _checked(self, group_by: str | Sequence[str]) -> list[str]:
        return groups.checked(group_by, (item.source for item in self.items))

    # Inputs that have moved

    def missing_inputs(self) -> list[Path]:
        """Those that were read in the batch, and are no longer where they were."""
        return [path for missing in self._state.missing() for path in missing.values()]

    def find_inputs(self, folder: str | os.PathLike[str]) -> list[Path]:
        """Look for them in this folder and below, for good. Returns those still missing."""
        with self._state.held(Progress()):
            self._state.find_inputs(Path(folder))
        return self.missing_inputs()

    # Changing

    def correct(
        self, item: PageReport, data: AnyArray, progress: Progress | None = None
    ) -> PageReport:
        """Put this mask or these labels in place of the result, whose shape they must have."""
        pixels = np.array(data)

        def values() -> Values:
            result = self._saved(item).result(item.page)
            content, decisions = result.description.content, self._state.decisions
            if content not in ("mask", "labels"):
                raise ValueError("Only a mask or labels can be corrected.")
            if pixels.shape != result.shape:
                raise ValueError(f"The result has the shape {result.shape}, not {pixels.shape}.")
            if pixels.dtype.kind not in "biu" or pixels.min() < 0:
                raise ValueError("A correction holds whole numbers from 0.")
            kept = decisions.keep_pixels(pixels != 0 if content == "mask" else pixels)
            wish = self._wish(item)
            new = Painting(file=kept, basis=wish.basis, frame=wish.frame, part=0, masks="white")
            applied = [painting_name(painting) for painting in wish.applied]
            seen = self._history.shown.get((item.key, item.page), applied)
            paintings = decisions.with_painting(item.key, item.page, new, seen)
            return {Subject(item.key, item.page, "paintings"): paintings}

        return self._history.make("Correct", item, values, progress)

    def drop_correction(self, item: PageReport, progress: Progress | None = None) -> PageReport:
        """Return to what the recipe gives."""
        about = Subject(item.key, item.page, "paintings")
        return self._history.make(
            "Drop correction", item, lambda: {about: self._wish(item).aside}, progress
        )

    def take_offer(self, item: PageReport, progress: Progress | None = None) -> PageReport:
        """Make it the result. A correction that it displaces is offered in its turn."""

        def values() -> Values:
            taken, decisions = self._offered(item), self._state.decisions
            shape = self._saved(item).result(item.page).shape
            if (own := self.offer(item).shape) != shape:
                raise ValueError(f"The correction has the shape {own}, but the result {shape}.")
            if taken.get("frame", "") != self._wish(item).frame:
                raise ValueError(
                    "The correction was made when the image was cut or turned otherwise, so it "
                    "would not lie on it. It comes back with those settings."
                )
            new = taken | {"basis": self._wish(item).basis, "part": 0}
            paintings = decisions.with_painting(item.key, item.page, new, [])
            return {Subject(item.key, item.page, "paintings"): [p for p in paintings if p != taken]}

        return self._history.make("Take correction", item, values, progress)

    def discard_offer(self, item: PageReport, progress: Progress | None = None) -> PageReport:
        def values() -> Values:
            paintings, gone = (
                self._state.decisions.paintings(item.key, item.page),
                self._offered(item),
            )
            return {Subject(item.key, item.page, "paintings"): [p for p in paintings if p != gone]}

        return self._history.make("Discard correction", item, values, progress)

    def change_settings(
        self, item: PageReport, recipe: Recipe, progress: Progress | None = None
    ) -> PageReport:
        """Give it those parameters of `recipe` that differ from the recipe for all, if any do.

        A correction is kept aside, and comes back with the settings that it was made on.
        """

        def values() -> Values:
            usual = self._state.updater.setup.for_all(self._state.decisions)
            own = settings.difference(usual, settings.as_document(recipe))
            return {Subject(item.key, item.page, "settings"): own}

        return self._history.make("Own settings", item, values, progress)

    def change_settings_for_all(
        self, item: PageReport, recipe: Recipe, progress: Progress | None = None
    ) -> PageReport:
        """Make this the recipe for all, and do every file again, that of `item` first.

        The item gives up its own settings, and others keep theirs. Once it is done the change
        stands: files that a cancelling leaves `outdated` are done by `catch_up`.
        """

        def values() -> Values:
            setup = self._state.updater.setup
            changed = settings.as_document(settings.as_recipe(settings.as_document(recipe)))
            settings.check_for_all(setup.document, changed)
            return {
                Subject(setup.identity, 0, "recipe"): changed
                if changed != setup.document
                else None,
                Subject(item.key, item.page, "settings"): None,
            }

        return self._history.make("Settings for all", item, values, progress)

    def leave_out(self, item: PageReport, left_out: bool = True) -> PageReport:
        """Its output stays, but its objects and numbers leave the tables."""
        values = {Subject(item.key, item.page, "left out"): left_out}
        return self._history.make(
            "Leave out" if left_out else "Take back in", item, lambda: values, None
        )

    def mark_seen(self, item: PageReport, seen: bool = True) -> PageReport:
        def values() -> Values:
            entry = self._state.file(item).entry
            mark = seen_as(entry["pages"][item.page] if entry else {})
            return {Subject(item.key, item.page, "seen"): mark if seen else None}

        return self._history.make("Mark as seen" if seen else "Mark as unseen", item, values, None)

    def choose_groups(self, group_by: Sequence[str]) -> None:
        """For summary.csv, also in later runs. It changes no result, and so is not undone."""
        with self._state.held(Progress()):
            self._state.ledger.choose_groups(self._state.identity, self._checked(group_by))

    @property
    def undo_title(self) -> str:
        """Such as "Correct a.tif"; "" if there is nothing to undo."""
        return self._history.titles[0]

    @property
    def redo_title(self) -> str:
        return self._history.titles[1]

    def undo(self, progress: Progress | None = None) -> PageReport:
        """Take back this Review's last change. Returns the item that it was made on."""
        return self._history.turn(progress, back=True)

    def redo(self, progress: Progress | None = None) -> PageReport:
        return self._history.turn(progress, back=False)

    # Keeping up

    def refresh(self) -> bool:
        """Take in what a run or another Review has done since. Returns whether there was any."""
        return self._state.read_on()

    def is_behind(self, item: PageReport) -> bool:
        """Whether `catch_up` has work on it, as after an edit in another program."""
        file = self._state.files.get(item.key)
        entry = file.entry if file and not self.why_not_editable else None
        return entry is not None and self._state.updater.is_behind(entry)

    def catch_up(self, progress: Progress | None = None) -> None:
        """Measure outputs that other programs have edited, finish what was cut short, flush."""
        self.refresh()
        if not self.why_not_editable:
            self._state.update_all(progress or Progress())
            self.flush(progress)

    def flush(self, progress: Progress | None = None) -> None:
        """Write the tables, the report and joined documents, if they are behind."""
        state, progress = self._state, progress or Progress()
        state.write_tables(progress)
        held = partial(state.held, progress)
        self._join_problems = joining.renew(state.listing, progress, held=held)[0]

    def join(self, path: Path, progress: Progress) -> list[str]:
        """Write all pages into one document, in place of any other. Returns what to tell."""
        self.catch_up(progress)
        held = partial(self._state.held, progress)
        with held():
            joiner = joining.Joiner(self._state.listing, self._state.updater.setup)
        return [*joiner.write(path, progress, True, held), *joiner.lacking(path)]

    def _saved(self, item: PageReport) -> saved.SavedFile:
        file = self._state.file(item)
        return saved.SavedFile(self.folder, file.source, file.entry, self._state.masks)

    def _wish(self, item: PageReport) -> PageWish:
        if (entry := self._state.file(item).entry) is None:
            raise ValueError(f"{item.title} has no result.")
        return self._state.updater.wishes(entry)[item.page]

    def _offered(self, item: PageReport) -> Painting:
        if not (aside := self._wish(item).aside):
            raise ValueError(f"No correction of {item.title} is kept aside.")
        return aside[-1]
