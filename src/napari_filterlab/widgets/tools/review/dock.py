"""The Review dock's controls and keys."""

from collections.abc import Callable
from dataclasses import replace
from pathlib import Path

from magicgui.widgets import CheckBox
from napari.components import ViewerModel
from napari.layers import Layer
from qtpy.QtCore import QTimer
from qtpy.QtGui import QKeySequence, QShortcut
from qtpy.QtWidgets import QFileDialog, QTabWidget

from ....batch.reporting.aggregates import Row
from ....batch.reporting.listing import KEPT_ASIDE
from ....batch.reports import FAILED
from ....batch.review import PageReport, ResultsFolder, is_results_folder
from ....core.run import Progress
from ....layers.delivery import Undoable
from ....layers.names import settings_text
from ....recipes.models import learnt_step
from ....recipes.recipe import Recipe, parts
from ...common import dialogs
from ...common.dock import Dock
from ...common.dropping import DropTarget
from ...common.layout import Alert, Dropdown, Note, column, fold_out, labelled, row
from ...common.wide import WideDock
from ..editing import EditTools
from ..marking import mark_file
from .item_list import ItemList
from .joining import ask_to_join
from .plot_panel import PlotPanel
from .session import Session
from .settings import SettingsPanel
from .work import place_of


class _LastChange:
    """The folder keeps the changes; this stands for them where Ctrl+Z looks for something."""

    def __init__(self, session: Session) -> None:
        self._session = session

    @property
    def stands(self) -> bool:
        session = self._session
        return bool(session.layers and (session.folder.undo_title or session.changes.jobs))

    def take_back(self) -> None:
        self._session.change(None, self._session.folder.undo)


class ReviewDock(Dock):
    def __init__(self, napari_viewer: ViewerModel) -> None:
        super().__init__(napari_viewer)
        self.session: Session | None = None
        self._missing: list[Path] = []
        self.items, self.tools = ItemList(self._item_chosen), EditTools(self)
        self.plots, self.tabs = PlotPanel(self, self._show_point, self._regroup), QTabWidget()
        self.tabs.addTab(self.items, "List")
        self.tabs.addTab(self.plots.widget.native, "Plot")
        self.tabs.currentChanged.connect(lambda _: self.plots.renew())
        self.wide = WideDock(self, "Results", self.tabs)
        self._build_folder_part()
        self._build_item_part()
        self._build_footer()
        self._bind_keys()
        DropTarget(self.native, self.open_paths)
        self.attach()

    def _build_folder_part(self) -> None:
        self.folder_button = self.action(
            "Results folder...", "Open the folder that a batch wrote; or drop it here.", self._ask
        )
        self.list_button = self.action(
            "List", "Show the list of results.", lambda: self._open_tab(0)
        )
        self.plot_button = self.action("Plot", "Plot what was measured.", lambda: self._open_tab(1))
        self.table = Dropdown(tooltip="Each recipe that was run into the folder has a table.")
        self._table_row, self.notice = labelled("results of", self.table), Alert()
        self.find_button = self.action(
            "Find the images...", "Say which folder they are in now.", self._ask_for_inputs
        )
        top = row(self.folder_button, self.list_button, self.plot_button)
        self.body.extend([top, self._table_row, self.notice, self.find_button])
        self.table.native.activated.connect(lambda _: self.attempt(self._table_chosen))

    def _build_item_part(self) -> None:
        self.about = Note()
        self.take_button = self.action(
            "Take it",
            "Use the correction that was kept aside.",
            self._doing(ResultsFolder.take_offer),
        )
        self.discard_button = self.action(
            "Discard it", "Drop it.", self._doing(ResultsFolder.discard_offer)
        )
        self.drop_button = self.action(
            "Drop correction",
            "Go back to what the recipe gives.",
            self._doing(ResultsFolder.drop_correction),
        )
        self.offer = Alert()
        self._offer_part = column(self.offer, row(self.take_button, self.discard_button))
        self.own_button = self.action(
            "For this one", "Do this image again with these settings.", self.use_settings
        )
        self.all_button = self.action(
            "For all", "Do all images again with them.", lambda: self.use_settings(for_all=True)
        )
        self.settings = SettingsPanel(self.viewer, row(self.own_button, self.all_button))
        self.mark_button = self.action(
            "Mark this image...", "Paint on it in Tune, so that the model learns more.", self._teach
        )
        self._item_part = column(
            self.tools.widget,
            self.about,
            self._offer_part,
            self.drop_button,
            self.mark_button,
            fold_out("Settings", self.settings.widget, expanded=True),
        )
        self.body.append(self._item_part)

    def _build_footer(self) -> None:
        self.back_button = self.action("◀ Back", "The one before (B).", lambda: self.step(-1))
        self.next_button = self.action("Next ▶", "The next one (N).", lambda: self.step(1))
        self.ok_button = self.action("OK, next", "Mark it as seen, and go on (K).", self.approve)
        self.result_shown = CheckBox(
            value=True, text="result", tooltip="Flip between the result and the input (H)."
        )
        self.seen = CheckBox(text="seen", tooltip="You have looked at this one.")
        self.left_out = CheckBox(text="leave out", tooltip="Keep this one out of the tables.")
        self.redo_button = self.action("Redo", "Make the change again.", self.redo)
        self.join_button = self.action(
            "Join pages...",
            "Save all that are not left out as one PDF or TIFF.",
            lambda: ask_to_join(self, self.session),
        )
        self.footer.extend(
            [
                row(self.result_shown, self.seen, self.left_out),
                row(self.back_button, self.next_button, self.ok_button),
                row(self.undo_button, self.redo_button, self.join_button),
                Note("Keys: N next, B back, K seen and next, H hides the result.", small=True),
            ]
        )
        self.result_shown.changed.connect(self._flip)
        self.seen.native.clicked.connect(lambda on: self._mark(ResultsFolder.mark_seen, on))
        self.left_out.native.clicked.connect(lambda on: self._mark(ResultsFolder.leave_out, on))

    def _bind_keys(self) -> None:
        """They hold in the whole window, while the dock is in sight."""
        buttons = {"N": self.next_button, "PgDown": self.next_button, "K": self.ok_button}
        buttons |= {"B": self.back_button, "PgUp": self.back_button, "H": self.result_shown}
        for key, button in buttons.items():
            QShortcut(QKeySequence(key), self.native).activated.connect(button.native.click)

    def why_not(self, layer: Layer) -> str | None:
        return self._where()  # it has no source, so no layer's removal can stop it

    def _where(self) -> str:
        item = self.items.item if self.session else None
        if item is None:
            return "Open the folder that a batch wrote, or drop it here."
        return f"{self.items.row + 1} of {len(self.items.items):,}: {item.title}"

    def _ask(self) -> None:
        if chosen := QFileDialog.getExistingDirectory(self.native, "The folder of results"):
            self.open(Path(chosen))

    def open_paths(self, paths: list[Path]) -> None:
        if self.host is not None:
            self.host.open_paths(paths)
        else:
            self.attempt(lambda: self.open(paths[0]))

    def open(self, path: Path, table: str | None = None) -> None:
        """Or the folder that this file lies in."""
        path = path if path.is_dir() else path.parent
        if not is_results_folder(path):
            raise ValueError(f"{path} holds no results of a batch.")

        def work(_progress: Progress) -> tuple[ResultsFolder, list[Path]]:
            folder = ResultsFolder(path, table)
            return folder, folder.missing_inputs()

        self.start("Review", work, lambda found: self._opened(*found, table))

    def _opened(self, folder: ResultsFolder, missing: list[Path], table: str | None) -> None:
        self.put_away()
        self.session, self._missing = Session(self, folder, self.items), missing
        self._done = []
        self.remember(_LastChange(self.session))
        self.table.offer([(name, name) for name in folder.tables])
        if folder.tables:
            self.table.chosen = table or folder.tables[-1]
        self.items.show_folder(folder)
        self.plots.show_folder(folder)
        self.come_to_front()

    def _open_tab(self, index: int) -> None:
        self.tabs.setCurrentIndex(index)
        self.wide.show()
        self.plots.renew()

    def folder_changed(self) -> None:
        self.plots.renew()

    def _show_point(self, item: PageReport, place: Row) -> None:
        if self.session:
            self.items.go_to_place(place_of(item))
            self.session.point_at(item, place)

    def _regroup(self, group_by: list[str]) -> None:
        self.plots.renew()
        if (session := self.session) and not session.folder.why_not_editable:
            session.change(None, lambda _: session.folder.choose_groups(group_by), redraws=False)

    def _table_chosen(self) -> None:
        if self.session:
            self.open(self.session.folder.folder, self.table.chosen)

    def _ask_for_inputs(self) -> None:
        chosen = QFileDialog.getExistingDirectory(self.native, "The folder of the images")
        if chosen and (session := self.session):

            def work(progress: Progress) -> None:
                self._missing = session.folder.find_inputs(chosen)
                session.folder.catch_up(progress)

            session.change(None, work)

    def attach(self) -> None:
        super().attach()
        QTimer.singleShot(0, self.come_to_front)  # by when a new dock is in its window

    def come_to_front(self) -> None:
        if self.attached and self.session and self.session.layers is None:
            self.wide.show()
            self.session.come_into_view()
            self.session.catch_up()
            self._flip()

    def put_away(self) -> None:
        self.tools.work_on(None)
        self.wide.hide()
        if self.session:
            self.session.put_away()

    def _item_chosen(self) -> None:
        self.status.say("")
        if self.session and self.items.item:
            self.session.turn_to(self.items.item)

    def step(self, rows: int) -> None:
        self.items.go_to(self.items.row + rows)

    def approve(self) -> None:
        if self.seen.enabled:
            self._mark(ResultsFolder.mark_seen, True)
        self.step(1)

    def _flip(self) -> None:
        if self.session and self.session.layers:
            self.session.layers.show_result(self.result_shown.value)
        self.refresh()  # nothing is edited unseen

    def _mark(
        self, mark: Callable[[ResultsFolder, PageReport, bool], PageReport], on: bool
    ) -> None:
        if (session := self.session) and (item := self.items.item):
            session.change(item, lambda _: mark(session.folder, item, on), redraws=False)

    def _doing(
        self, change: Callable[[ResultsFolder, PageReport], PageReport]
    ) -> Callable[[], None]:
        def do() -> None:
            if (session := self.session) and (item := self.items.item):
                session.change(item, lambda _: change(session.folder, item))

        return do

    def use_settings(self, for_all: bool = False) -> None:
        if (session := self.session) and (item := self.items.item):
            folder, recipe = session.folder, self.settings.recipe()
            painted = sum(one.corrected for one in self.items.items)
            question = f"{painted} painted results will be kept aside, and offered. Go on?"
            if for_all and painted and not dialogs.confirmed(self.native, question):
                return
            if for_all:
                session.change(None, lambda p: folder.change_settings_for_all(item, recipe, p))
            else:
                session.change(item, lambda p: folder.change_settings(item, recipe, p))

    def _teach(self) -> None:
        if (session := self.session) and (item := self.items.item):
            folder = session.folder

            def use(recipe: Recipe) -> None:
                session.change(None, lambda p: folder.change_settings_for_all(item, recipe, p))

            mark_file(self, folder, item, use)

    def undo(self, done: Undoable | None = None) -> None:
        if self.session:
            self.session.save_strokes()
        super().undo(done)

    def redo(self) -> None:
        if self.session and self.session.folder.redo_title:
            self.session.change(None, self.session.folder.redo)

    def is_busy(self) -> bool:
        return super().is_busy() or bool(self.session and self.session.changes.jobs)

    def progress(self) -> Progress | None:
        """Only work that counts its steps, or waits, is worth a bar."""
        waiting = self.session.changes.jobs if self.session else []
        slow = (job.progress for job in waiting if job.progress.activity)
        return super().progress() or next(slow, None)

    def cancel(self) -> None:
        super().cancel()
        if progress := self.progress():
            progress.cancelled = True

    def refresh(self) -> None:
        if not self.attached:
            return
        session, item = self.session, self.items.item if self.session else None
        self.heading.say(self._where())
        for part in (self._item_part, self.footer, self.list_button, self.plot_button):
            part.native.setVisible(item is not None)
        self._table_row.native.setVisible(len(self.table.items) > 1)
        self.find_button.native.setVisible(bool(self._missing))
        if session and item:
            self._show_folder_state(session)
            self._show_item(session, item)
            self.watch_progress()

    def _show_folder_state(self, session: Session) -> None:
        folder, gone = session.folder, ""
        if self._missing:
            gone = f"{len(self._missing)} of the images have moved, such as {self._missing[0]}."
        self.notice.say(" ".join(filter(None, [gone, folder.why_not_editable, folder.note])))
        self.undo_button.enabled = self.last_done is not None
        self.undo_button.tooltip = f"Take back: {folder.undo_title or 'nothing'} (Ctrl+Z)"
        self.redo_button.enabled = bool(folder.redo_title)
        self.back_button.enabled = self.items.row > 0
        self.next_button.enabled = self.items.row < len(self.items.items) - 1

    def _show_item(self, session: Session, item: PageReport) -> None:
        failed, is_open = item.status == FAILED, not session.folder.why_not_editable
        exhibit = session.shown[1] if session.shown and session.is_showing(item) else None
        problems = exhibit.problems if exhibit and not failed else ()
        self.doubts.say(" ".join([*(item.remarks if failed else item.doubts), *problems]))
        lines = [settings_text(item.numbers), ", ".join(replace(item, offered=0).marks)]
        lines += [remark for remark in item.remarks if not failed and remark != KEPT_ASIDE]
        self.about.say("\n".join(filter(None, lines)))
        self.offer.say("A correction of another result was kept aside. Take it to see it.")
        self._offer_part.native.setVisible(bool(item.offered))
        self.drop_button.native.setVisible(item.corrected and is_open)
        for box, ticked in ((self.seen, item.seen), (self.left_out, item.left_out)):
            box.enabled = is_open
            if not session.changes.pending[place_of(item)]:  # else it is ahead of the folder
                box.value = ticked
        self.settings.widget.native.setVisible(is_open)
        self.mark_button.native.setVisible(False)
        if not is_open or exhibit is None:
            return
        recipe = session.folder.recipe(item)
        self.mark_button.native.setVisible(learnt_step(parts(recipe)[1]) is not None)
        self.join_button.native.setVisible(not parts(recipe)[1][-1].method.table)
        ends = exhibit.below[0].options["contrast_limits"] if exhibit.below else (0, 255)
        self.settings.scan = exhibit.scan
        self.settings.show_recipe(recipe, item, ends)
        volume = any(step.through_z or step.dims == 3 for step in parts(recipe)[1])
        layer = session.editable if self.result_shown.value else None
        self.tools.work_on(layer, exhibit.is_mask, volume and exhibit.has_z)
