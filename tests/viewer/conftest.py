from types import SimpleNamespace

import pytest
from napari.utils.notifications import notification_manager
from qtpy.QtCore import QSettings
from qtpy.QtWidgets import QApplication, QFileDialog

from napari_filterlab.layers import opening
from napari_filterlab.widgets.catalogue import widget_class
from napari_filterlab.widgets.common import jobs
from napari_filterlab.widgets.methods import handover


class Lab:
    """A real viewer, and the few things that a user does in it."""

    def __init__(self, viewer, qtbot):
        self.viewer, self._qtbot, self._docks = viewer, qtbot, []
        self._seen = len(notification_manager.records)

    def open(self, key):
        dock = widget_class(key)(self.viewer)
        self.viewer.window.add_dock_widget(dock, name=f"{key} {len(self._docks)}")
        self._docks.append(dock)
        self.settle()
        return dock

    def close(self, dock):
        self._docks.remove(dock)
        self.viewer.window.remove_dock_widget(dock.native)

    def settle(self):
        """Until no job runs, and what the last one put off to the next turn has happened."""
        self._qtbot.wait(1)
        while not self._idle():
            self._qtbot.waitUntil(self._idle, timeout=120_000)
            self._qtbot.wait(1)

    def _idle(self):
        shown = (getattr(dock, "current", dock) for dock in self._docks)
        return not jobs.running and all(dock.live.idle for dock in shown if hasattr(dock, "live"))

    def click(self, button):
        """Press it, wait, and return the new layers."""
        before = list(self.viewer.layers)
        assert button.enabled
        button.native.click()
        self.settle()
        return [layer for layer in self.viewer.layers if layer not in before]

    @property
    def errors(self):
        return [
            n.message for n in notification_manager.records[self._seen :] if n.severity == "error"
        ]

    def finish(self):
        for dock in list(self._docks):
            self.close(dock)
        self.settle()
        handover._waiting.clear()


@pytest.fixture(autouse=True)
def own_settings(tmp_path):
    """So that the user's list of recent methods is neither read nor changed."""
    QSettings.setPath(QSettings.Format.IniFormat, QSettings.Scope.UserScope, str(tmp_path / ".qt"))


@pytest.fixture(autouse=True)
def own_clipboard(monkeypatch):
    """The system's is shared with the user, and with tests that run alongside."""
    held = []
    clipboard = SimpleNamespace(setText=held.append, text=lambda: held[-1])
    monkeypatch.setattr(QApplication, "clipboard", lambda: clipboard)


@pytest.fixture
def answer_dialogs(monkeypatch):
    """Call it with the path that the user picks, and the start of the file type's name."""

    def answer(path, kind=""):
        def picked(_parent, _title, _folder, kinds):
            return str(path), next(k for k in kinds.split(";;") if k.startswith(kind))

        for name in ("getSaveFileName", "getOpenFileName"):
            monkeypatch.setattr(QFileDialog, name, picked)
        monkeypatch.setattr(QFileDialog, "getOpenFileNames", lambda *_: ([str(path)], ""))

    return answer


@pytest.fixture
def lab(make_napari_viewer, qtbot):
    opened = Lab(make_napari_viewer(), qtbot)
    yield opened
    opened.finish()


@pytest.fixture
def page(lab):
    (truth, _, _), (scan, _, _) = opening.sample("page.png")
    lab.viewer.add_labels(truth[:150], name="truth", visible=False)
    return lab.viewer.add_image(scan[:150], name="=page")
