"""The editor for kernels and weights: presets, typing and pasting."""

from qtpy.QtGui import QFontDatabase
from qtpy.QtWidgets import QPlainTextEdit

from ...core import text
from ...core.declaration import Parameter
from ...core.parameters import Matrix, Rows
from ...recipes.wording import brief
from ..common.layout import Dropdown, Note, labelled
from .base import Control


class MatrixControl(Control):
    wide = True

    def __init__(self, parameter: Parameter) -> None:
        super().__init__(parameter, "vertical")
        assert isinstance(parameter.spec, Matrix)
        self._presets = parameter.spec.presets
        self.presets = Dropdown(
            [*((name, name) for name in self._presets), ("custom", None)], "A known matrix."
        )
        self.edit, self.message = QPlainTextEdit(), Note(small=True)
        family = QFontDatabase.systemFont(QFontDatabase.SystemFont.FixedFont).family()
        self.edit.setStyleSheet(
            f"QPlainTextEdit {{ font-family: '{family}', monospace; border: 1px solid #8a8f98; "
            "border-radius: 2px; background: rgba(138, 143, 152, 40); }"
        )
        self.edit.setLineWrapMode(QPlainTextEdit.LineWrapMode.NoWrap)
        self.edit.setToolTip("Type a row to a line, or paste from a spreadsheet or from Python.")
        self.edit.setFixedHeight(96)
        self.hold(
            labelled(parameter.spec.label or parameter.name, self.presets), self.edit, self.message
        )
        self.edit.textChanged.connect(self._edited)
        self.presets.changed.connect(self._preset_chosen)
        self.set_value(parameter.default)

    def _preset_chosen(self) -> None:
        if self.presets.chosen is not None:
            self.set_value(self.presets.chosen)

    def _edited(self) -> None:
        try:
            rows = self.get_value()
            self.message.say(f"{brief(rows)}, sum {brief(float(sum(map(sum, rows))))}")
        except ValueError as error:
            rows = None
            self.message.say(str(error))
        if rows is None or self._presets.get(self.presets.chosen) != rows:
            with self.presets.changed.blocked():
                self.presets.chosen = next(
                    (name for name, preset in self._presets.items() if preset == rows), None
                )
        self.announce()

    def get_value(self) -> Rows:
        return self.parameter.check(self.edit.toPlainText())

    def set_value(self, value: Rows | str) -> None:
        cells = [[text.format_number(v) for v in row] for row in self.parameter.check(value)]
        width = max(len(cell) for row in cells for cell in row)
        self.edit.setPlainText(
            "\n".join(" ".join(cell.rjust(width) for cell in row) for row in cells)
        )
