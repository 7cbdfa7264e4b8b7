"""The Batch dock's controls for documents."""

from typing import Any

from magicgui.widgets import CheckBox, LineEdit, SpinBox

from ...files.shared.pages import USUAL_DPI
from ...files.writing import USUAL_JPEG_QUALITY
from ..common.layout import column, fold_out, labelled


class PagesPanel:
    def __init__(self) -> None:
        self.join = LineEdit(tooltip="A PDF or TIFF of all pages, which Review keeps up to date.")
        self.join.native.setPlaceholderText("a name, such as book.pdf")
        self.jpeg = CheckBox(text="JPEG for grey and colour", tooltip="Smaller, but lossy.")
        self.dpi = SpinBox(
            value=USUAL_DPI, min=1, max=10_000, tooltip="For pages that are not one scanned image."
        )
        of_pdf = fold_out("PDF", column(self.jpeg, labelled("render at DPI", self.dpi)))
        self.widget = column(labelled("join into", self.join), of_pdf)

    @property
    def options(self) -> dict[str, Any]:
        name = self.join.value.strip().strip('"')
        return {
            "join": f"{name}.pdf" if name and "." not in name else name,
            "dpi": None if self.dpi.value == USUAL_DPI else self.dpi.value,
            "jpeg_quality": USUAL_JPEG_QUALITY if self.jpeg.value else None,
        }
