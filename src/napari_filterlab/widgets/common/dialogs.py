"""Asking for files, and before work is lost."""

from pathlib import Path

from magicgui.widgets import FileEdit
from qtpy.QtWidgets import QFileDialog, QMessageBox, QWidget


def confirmed(parent: QWidget, question: str) -> bool:
    yes, cancel = QMessageBox.StandardButton.Yes, QMessageBox.StandardButton.Cancel
    return QMessageBox.question(parent, "Filter Lab", question, yes | cancel, cancel) == yes


def save_as(parent: QWidget, title: str, suggested: str, kind: str) -> Path | None:
    """A path with the ending of `suggested`, which not every system's dialog adds."""
    ending = Path(suggested).suffix
    chosen, _ = QFileDialog.getSaveFileName(parent, title, suggested, f"{kind} (*{ending})")
    return with_ending(Path(chosen), (ending,), ending) if chosen else None


def with_ending(path: Path, allowed: tuple[str, ...], ending: str) -> Path:
    """The dialog has asked about replacing only the name as it was typed."""
    if path.name.lower().endswith(allowed):
        return path
    whole = path.with_name(path.name + ending)
    if whole.exists():
        raise ValueError(f"{whole.name} exists; to replace it, choose it by its full name.")
    return whole


def path_field(mode: str, tooltip: str, kinds: str | None = None) -> FileEdit:
    field = FileEdit(mode=mode, filter=kinds, tooltip=tooltip)
    field.choose_btn.text = "..."
    field.line_edit.native.setMinimumWidth(60)
    return field


def typed_path(field: FileEdit) -> Path | None:
    """Windows puts quotes around a path that is copied."""
    typed = field.line_edit.value.strip().strip('"')
    return Path(typed).expanduser() if typed else None


def chosen_path(field: FileEdit, what: str) -> Path:
    if (path := typed_path(field)) is None:
        raise ValueError(f"Choose {what}.")
    return path
