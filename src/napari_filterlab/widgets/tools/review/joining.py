"""Review's button that saves all pages as one document."""

from pathlib import Path

from napari.utils.notifications import show_info, show_warning
from qtpy.QtWidgets import QFileDialog

from ...common import dialogs
from ...common.dock import Dock
from .session import Session

_KINDS = {"PDF (*.pdf)": ".pdf", "TIFF (*.tif)": ".tif"}


def ask_to_join(dock: Dock, session: Session | None) -> None:
    if session is None:
        return
    chosen, picked = QFileDialog.getSaveFileName(
        dock.native, "Join pages", str(session.folder.folder / "joined"), ";;".join(_KINDS)
    )
    if not chosen:
        return
    path = dialogs.with_ending(Path(chosen), (".pdf", ".tif", ".tiff"), _KINDS.get(picked, ".pdf"))

    def done(notes: list[str]) -> None:
        show_info(f"Saved {path.name}.")
        for note in notes:
            show_warning(note)

    session.save_strokes()
    session.changes.submit(
        None, lambda progress: session.folder.join(path, progress), done, dock.fail, session.show
    )
    dock.refresh()
