"""The part of the Batch dock that says where each of a recipe's images comes from."""

from collections.abc import Sequence
from contextlib import suppress
from pathlib import Path
from typing import NamedTuple

from ...batch.inventory import Inventory
from ...batch.reporting import groups
from ...files.arrays import is_zarr
from ...images import channels
from ...images.channels import Channel
from ...recipes.inputs import Input
from ...recipes.recipe import Recipe, parts, with_channels
from ..common.dialogs import chosen_path, path_field
from ..common.layout import Dropdown, column, discard, labelled

_A_FILE = object()
#: Formats with neither channels nor a Z axis, which need not be read to find that out.
_PLAIN = (".png", ".jpg", ".jpeg", ".bmp", ".gif", ".webp", ".raw", ".txt", ".csv")


class Glimpse(NamedTuple):
    """How many inputs a run would take, and what the first says about them."""

    files: int = 0
    channels: tuple[Channel, ...] = ()
    has_z: bool = False
    #: What their names say, for grouping them.
    labels: Sequence[groups.Labels] = ()

    @classmethod
    def of(cls, found: Inventory) -> "Glimpse":
        """This belongs in a worker."""
        inputs = [one for one in found.inputs if one.paths[0].is_file() or is_zarr(one.paths[0])]
        labels = groups.labels_of([(one, "") for one in inputs])
        for one in [one for one in inputs if not one.problem][:3]:
            if one.members or one.path.suffix.lower() not in _PLAIN:
                with suppress(OSError, ValueError):  # said when the batch runs
                    picture = one.whole(lazy=True)
                    z = picture.description.index("Z")
                    has_z = z is not None and picture.shape[z] > 1
                    return cls(len(inputs), tuple(channels.channels_of(picture)), has_z, labels)
        return cls(len(inputs), labels=labels)


class _InputRow:
    """One input: a channel of each file, or for a second image one file for all."""

    def __init__(self, role: str, wanted: Input, offered: tuple[Channel, ...]) -> None:
        self.role, first = role, role == "image"
        self.wanted = wanted
        remembered = wanted.channel if first or wanted.same_file else None
        entries: list[tuple[str, object]] = [(channels.title(one), one) for one in offered]
        entries += [
            (f"channel {i}, whatever its name", i) for i, one in enumerate(offered) if one != i
        ]
        if remembered is not None and remembered not in (one for _, one in entries):
            missing = ", which the first file lacks" if offered and not wanted.is_optional else ""
            entries.insert(0, (channels.title(remembered) + missing, remembered))
        entries.append(
            ("each on its own" if offered else "the whole image", None)
            if first
            else ("a file:", _A_FILE)
        )
        self.source = Dropdown(entries, "The channel to take from each file.")
        self.source.chosen = entries[-1][1] if remembered is None else remembered
        self.file = path_field("r", f"The file to use as {role} for every image.")
        self._file_row = labelled("" if len(entries) > 1 else role, self.file)
        self.widget = column(self._file_row)
        if len(entries) > 1:
            self.widget.insert(0, labelled("channel" if first else role, self.source))
        #: What the user has chosen, which outlasts a change of folder or pattern.
        self.picked: list[object] = []
        self.source.changed.connect(self._pick)
        self._show_file()

    def _pick(self) -> None:
        self.picked = [self.source.chosen]
        self._show_file()

    def follow(self, earlier: "_InputRow") -> None:
        self.file.line_edit.value = earlier.file.line_edit.value
        if earlier.wanted == self.wanted and earlier.picked:
            if earlier.picked[0] in self.source.items:
                self.source.chosen = earlier.picked[0]
            self.picked = earlier.picked

    def _show_file(self) -> None:
        self._file_row.native.setVisible(self.source.chosen is _A_FILE)


class InputsPanel:
    def __init__(self) -> None:
        self.widget = column()
        self.rows: dict[str, _InputRow] = {}
        self._shown: object = None

    def suit(self, recipe: Recipe | None, offered: tuple[Channel, ...]) -> None:
        inputs = parts(recipe)[0] if recipe else {}
        if (inputs, offered) != self._shown:
            before, self._shown = self.rows, (inputs, offered)
            self.rows = {role: _InputRow(role, wanted, offered) for role, wanted in inputs.items()}
            for role in before.keys() & self.rows.keys():
                self.rows[role].follow(before[role])
            for row in before.values():
                discard(self.widget, row.widget)
            self.widget.extend([row.widget for row in self.rows.values()])

    def applied_to(self, recipe: Recipe) -> tuple[Recipe, dict[str, Path]]:
        """The recipe with the chosen channels, and the files for its other inputs."""
        files, chosen = {}, {}
        for role, row in self.rows.items():
            if row.source.chosen is _A_FILE:
                files[role] = chosen_path(row.file, f"a file for {role}")
            else:
                chosen[role] = row.source.chosen
        return with_channels(recipe, chosen), files
