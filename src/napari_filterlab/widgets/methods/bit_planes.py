"""The bit plane widget, which can add all planes at once."""

from ...layers import applying
from .method_widget import MethodWidget


class BitPlaneWidget(MethodWidget):
    def build_extras(self) -> None:
        self.all_button = self.action(
            "Add all planes", "A layer for every bit in use.", self._add_all
        )
        self.footer.append(self.all_button)

    def refresh(self) -> None:
        super().refresh()
        self.all_button.enabled = self.call_button.enabled

    def _add_all(self) -> None:
        request = self.request()
        self.run(lambda progress: applying.compute_bit_planes(request, progress))
