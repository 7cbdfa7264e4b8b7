"""A menu beside each field that takes columns' names, so that they need not be typed."""

from collections.abc import Sequence
from functools import partial

from qtpy.QtWidgets import QMenu, QToolButton

from ...algorithms.objects.measuring.extras import EXTRAS
from ...algorithms.objects.measuring.parameters import ColumnFormula, ExtraColumns
from ..controls.form import Form


class ColumnMenus:
    def __init__(self, form: Form) -> None:
        #: The table's columns, as the last preview named them.
        self.columns: Sequence[str] = ()
        self.menus: dict[str, QMenu] = {}
        self._controls = form.controls
        for name, control in form.controls.items():
            if isinstance(control.parameter.spec, ColumnFormula | ExtraColumns):
                opener = QToolButton(
                    text="▾", popupMode=QToolButton.ToolButtonPopupMode.InstantPopup
                )
                opener.setStyleSheet("QToolButton::menu-indicator { image: none; }")
                self.menus[name] = menu = QMenu(opener)
                menu.aboutToShow.connect(partial(self._fill, name))
                opener.setMenu(menu)
                control.hold(opener)

    def _fill(self, name: str) -> None:
        control, menu = self._controls[name], self.menus[name]
        entries: dict[str, object] = {"none": None} | {one: one for one in self.columns}
        ticked = [(value := control.value) or "none"]
        if isinstance(control.parameter.spec, ExtraColumns):  # each entry switches its own
            ticked = list(value)
            entries = {one: [x for x in EXTRAS if (x in value) != (x == one)] for one in EXTRAS}
        menu.clear()
        for text, new in entries.items():
            action = menu.addAction(text, partial(control.set_value, new))
            action.setCheckable(True)
            action.setChecked(text in ticked)
