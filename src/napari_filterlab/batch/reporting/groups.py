"""What a batch's images can be grouped by, and which of that they most likely should be."""

import os
import re
from collections.abc import Iterable, Sequence
from pathlib import PurePath

from ..inputs import BatchInput

#: For `group_by`: all images in one group.
TOGETHER = "none"
#: What is known of any image, besides the fields of its name.
BUILT_IN = ("folder", "prefix", "file", "well", "scene")
_REPEATS = re.compile(r"(site|field|fov|pos|position|rep|replicate|number|n|image|id)\d*", re.I)
_ON_A_PLATE = ("row", "column", "well")
_LAST_NUMBER = re.compile(r"[ _.-]*\(?\d+\)?$")

#: By the name of a field, an image's value of it.
Labels = dict[str, str]


def labels_of(images: Sequence[tuple[BatchInput, str]]) -> list[Labels]:
    """For inputs, each with the name of its scene. A field of the name overrules ours."""
    folders = [
        PurePath(source.folder_text, *source.members[:1]).parts[: -1 if source.members else None]
        for source, _ in images
    ]
    shared = len(os.path.commonprefix(folders))  # noqa: RUF071, as it compares whole parts
    found = []
    for (source, scene), parts in zip(images, folders):
        stem = source.name if source.axes is not None else source.name.rsplit(".", 1)[0]
        labels = {
            "folder": "/".join(parts[shared:] or parts[-1:]),
            "prefix": _LAST_NUMBER.sub("", stem.removesuffix(".ome")),
            "file": source.name,
            "scene": scene,
        }
        if well := re.match(r"[A-Z]{1,2}\d+(?=/|$)", scene):
            labels["well"] = well[0]
        found.append({**source.fields, **labels, **source.fields})
    return found


def _count(labels: Sequence[Labels], names: Sequence[str]) -> int:
    return len({tuple(one.get(name, "") for name in names) for one in labels})


def offered(labels: Sequence[Labels]) -> list[str]:
    """The fields of the names, and those of ours in which the images differ."""
    names = dict.fromkeys(name for one in labels for name in one)
    return [name for name in names if name not in BUILT_IN or _count(labels, [name]) > 1]


def usual(labels: Sequence[Labels]) -> list[str]:
    """What seems to name the conditions. Places on a plate count only if nothing else does."""
    fields = [name for name in offered(labels) if name not in BUILT_IN or name in _ON_A_PLATE]
    named = [name for name in fields if not _REPEATS.fullmatch(name) and name not in _ON_A_PLATE]
    for candidates in ([*named, "folder"], _ON_A_PLATE, [] if fields else ["prefix"]):
        chosen: list[str] = []
        for name in candidates:
            if _count(labels, chosen) < _count(labels, [*chosen, name]) < len(labels):
                chosen.append(name)
        if chosen:
            return chosen
    # With one image of each condition there is no spread, but their mean would say nothing.
    return [name for name in [*named, "folder"] if _count(labels, [name]) > 1][:1]


def checked(group_by: str | Sequence[str], sources: Iterable[BatchInput]) -> list[str]:
    """From a list of names, or a text with commas between them."""
    typed = [group_by] if isinstance(group_by, str) else group_by
    names = list(dict.fromkeys(n.strip(" {}") for text in typed for n in text.split(",")))
    fields = dict.fromkeys(name for source in sources for name in source.fields)
    if names == [TOGETHER] and TOGETHER not in fields:
        return []
    known = list(dict.fromkeys([*fields, *BUILT_IN]))
    for name in names:
        if name not in known:
            raise ValueError(
                f"The images cannot be grouped by {name!r}, but by {', '.join(known)}, or "
                f"{TOGETHER}. A pattern for the names, such as {{condition}}_*.tif, gives more."
            )
    return names
