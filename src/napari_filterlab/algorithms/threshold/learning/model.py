"""A model as plain JSON data, and the checks that it passes before anything is done with it."""

import base64
import json
import zlib
from dataclasses import dataclass
from typing import Any

import numpy as np

from ....core.dtypes import Array
from ....core.parameters import Choice, Number, Spec, shown
from .evidence import EVIDENCE
from .features import bank
from .forest import LEAF, MOST_CLASSES, MOST_TREES, Forest
from .looks import Look

FORMAT, VERSION = "napari-filterlab pixel classifier", 1
MOST_CHANNELS, MOST_EXAMPLES, LARGEST_CLASS = 16, 100, 65_535
#: The most characters of all packed marks and samples, and the most bytes that one unpacks to.
MOST_PACKED, _MOST_UNPACKED = 4 << 20, 64 << 20
_KEYS = {
    "format",
    "version",
    "classes",
    "channels",
    "depth",
    "evidence",
    "reference",
    "trees",
    "examples",
}
_EXAMPLE_KEYS = {"name", "shape", "looks", "marks", "samples"}


class Model(dict[str, Any]):
    """A dict that prints as a few words. docs/marks.md lists its keys."""

    def __repr__(self) -> str:
        code = zlib.crc32(json.dumps(self.get("trees"), default=str).encode())
        return f"<{len(self.get('classes', ()))} classes #{code % 16**4:04x}>"

    @property
    def summary(self) -> str:
        names = [example["name"] for example in self["examples"]]
        more = f" and {len(names) - 3} more" if names[3:] else ""
        return f"{len(self['classes'])} classes, marked on {', '.join(names[:3])}{more}"

    @property
    def forest(self) -> Forest:
        return Forest(self["trees"], len(self["classes"]))

    @property
    def reference(self) -> list[Look]:
        """The looks of the image that was marked first, to whose exposure others are brought."""
        return [Look(*one) for one in self["reference"]]

    @property
    def looks(self) -> list[list[Look]]:
        """Those of each marked image's channels."""
        return [[Look(*one) for one in example["looks"]] for example in self["examples"]]

    def for_use(self) -> "Model":
        """Without what only further learning needs, which is most of its size."""
        bare = [example | {"marks": "", "samples": ""} for example in self["examples"]]
        return Model(self | {"examples": bare})


def packed(array: Array) -> str:
    return base64.b64encode(zlib.compress(array.tobytes())).decode()


def unpacked(text: str, dtype: Any, columns: int) -> Array:
    """The rows of a `packed` array; none for an empty text."""
    try:
        reader = zlib.decompressobj()
        data = reader.decompress(base64.b64decode(text, validate=True), _MOST_UNPACKED)
        if text and not reader.eof:
            raise ValueError
        return np.frombuffer(data, dtype).reshape(-1, columns)
    except (ValueError, zlib.error):
        raise ValueError("The model is damaged: its marks or samples cannot be read.") from None


def _listed(value: Any, least: int, most: int, what: str) -> list[Any]:
    if not isinstance(value, list | tuple) or not least <= len(value) <= most:
        raise ValueError(f"{what} must be a list of {least} to {most} entries.")
    return list(value)


def _whole_numbers(value: Any, least: int, most: int, largest: int, what: str) -> list[int]:
    numbers = _listed(value, least, most, what)
    if set(map(type, numbers)) != {int} or not 0 <= min(numbers) <= max(numbers) <= largest:
        raise ValueError(f"{what} must hold whole numbers from 0 to {largest}.")
    return numbers


def _with_keys(value: Any, keys: set[str], what: str) -> dict[str, Any]:
    if not isinstance(value, dict) or set(value) != keys:
        raise ValueError(f"{what} must have just the keys {', '.join(sorted(keys))}.")
    return value


def _tree(value: Any, features: int, classes: int) -> list[int]:
    tree = _whole_numbers(value, 4, 4 * LEAF, 255, "a tree")
    if len(tree) % 4 or max(tree[::4]) >= features:
        raise ValueError("a tree asks for a feature that there is not.")
    onward, own = np.reshape(tree, (-1, 4))[:, 2:], np.arange(len(tree) // 4)[:, None]
    to_split, to_class = (own < onward) & (onward < len(own)), onward >= LEAF
    if not (to_split | to_class).all() or onward.max() >= LEAF + classes:
        raise ValueError("a split must lead to later splits or to classes.")
    return tree


def _look(value: Any) -> list[float]:
    limits = [(-1e299, 1e299)] * 2 + [(1e-200, 1e200)] * 5 + [(-1, 1)] * 3
    numbers = _listed(value, len(limits), len(limits), "a look")
    return [Number("", *ends).check_one("a look", one) for ends, one in zip(limits, numbers)]


def _looks(value: Any, channels: int) -> list[list[float]]:
    return [_look(one) for one in _listed(value, channels, channels, "looks")]


def _example(value: Any, channels: int) -> dict[str, Any]:
    example = _with_keys(value, _EXAMPLE_KEYS, "an example")
    if not all(isinstance(example[key], str) for key in ("name", "marks", "samples")):
        raise ValueError("an example's name, marks and samples must be text.")
    if len(example["name"]) > 1000:
        raise ValueError("an example's name is too long.")
    return example | {
        "shape": _whole_numbers(example["shape"], 2, 32, 2**40, "a shape"),
        "looks": _looks(example["looks"], channels),
    }


def _checked(value: dict[str, Any]) -> Model:
    model = Model(_with_keys(value, _KEYS, "it"))
    classes = _whole_numbers(model["classes"], 2, MOST_CLASSES, LARGEST_CLASS, "classes")
    if classes != sorted(set(classes) - {0}):
        raise ValueError("classes must rise, from 1 on.")
    channels = int(
        Number("", 1, MOST_CHANNELS, whole=True).check_one("channels", model["channels"])
    )
    depth = Number("", 0, 1000).check_one("depth", model["depth"])
    if 0 < depth < 0.001:
        raise ValueError("depth must be 0, or at least 0.001.")
    Choice("", ("", *EVIDENCE)).check("evidence", model["evidence"])
    features, trees = (
        len(bank(channels, bool(depth))),
        _listed(model["trees"], 1, MOST_TREES, "trees"),
    )
    examples = [
        _example(one, channels) for one in _listed(model["examples"], 1, MOST_EXAMPLES, "examples")
    ]
    if sum(len(one["marks"]) + len(one["samples"]) for one in examples) > MOST_PACKED:
        raise ValueError(f"its marks and samples are past the limit of {MOST_PACKED:,} characters.")
    trees = [_tree(tree, features, len(classes)) for tree in trees]
    model.update(classes=classes, channels=channels, depth=depth, trees=trees, examples=examples)
    model["reference"] = _looks(model["reference"], channels)
    return model


@dataclass(frozen=True)
class Learnt(Spec):
    """What `learn_from_marks` gives, as it is or after a round trip through JSON."""

    def check(self, name: str, value: Any) -> Model:
        kind = value.get("format") if isinstance(value, dict) else None
        if not isinstance(kind, str) or kind != FORMAT:
            raise ValueError(f"{name} must be {self.describe()}, and this is none.")
        if type(version := value.get("version")) is not int or version != VERSION:
            given = shown(version) if type(version) is int else "no number"
            raise ValueError(f"The model's version is {given}, but this release reads {VERSION}.")
        try:
            return _checked(value)
        except RecursionError:
            raise ValueError("The model is damaged: it is nested too deeply.") from None
        except (TypeError, ValueError) as error:
            raise ValueError(f"The model is damaged: {error}") from None

    def describe(self) -> str:
        return "a model from learn_from_marks or Tune from marks"

    def parse(self, typed: str) -> Any:
        try:
            return json.loads(typed)
        except (ValueError, RecursionError):
            raise ValueError("A model is not typed; it comes in a recipe, or as JSON.") from None
