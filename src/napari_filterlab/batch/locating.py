"""Finding a results folder's inputs again, and knowing them again when a run brings them."""

import os
from collections import defaultdict
from collections.abc import Iterable, Mapping, Sequence
from pathlib import Path
from typing import Any

from .inputs import BatchInput, Fingerprint, digest_of
from .ledger import Ledger, Whereabouts

#: A line of the ledger that has a `place`, and may have the input's `stamp` and `digest`.
Noted = Mapping[str, Any]

_MOST_COMPARED = 5


def whereabouts(source: BatchInput, results: Path) -> Whereabouts:
    folder = os.path.realpath(source.folder)
    try:
        relative = Path(os.path.relpath(folder, os.path.realpath(results))).as_posix()
    except ValueError:  # on another drive
        relative = ""
    place = Whereabouts(
        folder=folder, relative=relative, name=source.name, given=source.folder_text
    )
    if source.members:
        place["members"], place["fields"] = list(source.members), dict(source.fields)
    if source.axes is not None:
        place["axes"] = {axis: list(values) for axis, values in source.axes.items()}
        place["notes"] = list(source.notes)
    if source.dpi:
        place["dpi"] = source.dpi
    return place


def input_in(folder: Path, noted: Noted) -> BatchInput:
    place = noted["place"]
    parts = place.get("members", ()), place.get("fields", {}), place.get("axes")
    said = place.get("notes", ()), noted.get("problem", "")
    given = place.get("given", "") if str(folder) == place["folder"] else ""
    return BatchInput(folder, place["name"], *parts, *said, given, place.get("dpi"))


def holds_them(folder: Path, group: Iterable[Noted]) -> bool:
    """Whether these inputs, which lay in one folder, lie in this one. The first few must tell."""
    compared = 0
    for noted in group:
        now = Fingerprint(*input_in(folder, noted).paths)
        if now.stamp and noted.get("stamp"):
            if noted.get("digest"):
                same = now.matches(noted["stamp"], noted["digest"])
            else:  # a copy changes the times, and nothing but the sizes is known besides
                same = now.has_sizes_of(noted["stamp"])
            compared += 1
            if same or compared == _MOST_COMPARED:
                return same
    return False


def by_folder(lines: Mapping[str, Noted]) -> dict[tuple[str, str], dict[str, Noted]]:
    groups: dict[tuple[str, str], dict[str, Noted]] = defaultdict(dict)
    for key, noted in lines.items():
        groups[noted["place"]["folder"], noted["place"]["relative"]][key] = noted
    return groups


def located(lines: Mapping[str, Noted], results: Path) -> dict[str, BatchInput]:
    """Inputs that were copied along with the results go before those that stayed behind."""
    found: dict[str, BatchInput] = {}
    real = os.path.realpath(results)
    for (before, relative), group in by_folder(lines).items():
        folder = Path(before)
        # The first releases noted no way from the results, which mostly lie among the inputs.
        for way in [relative] if relative else ["..", f"../{folder.name}"]:
            near = Path(os.path.normpath(Path(real, way)))
            if near != folder and (relative or not folder.exists()):
                folder = near if holds_them(near, group.values()) else folder
        found |= {key: input_in(folder, noted) for key, noted in group.items()}
    return {key: found[key] for key in lines}


def searched(lines: Mapping[str, Noted], under: Path) -> dict[str, BatchInput]:
    """Those of the inputs that are somewhere in this folder or its subfolders."""
    folders = []
    for folder, subfolders, _ in os.walk(under):
        folders.append(Path(folder))
        subfolders[:] = [n for n in subfolders if n[0] != "." and not n.endswith(".zarr")]
    found: dict[str, BatchInput] = {}
    for (before, _), group in by_folder(lines).items():
        likeliest = sorted(folders, key=lambda folder: folder.name != Path(before).name)
        if there := next((f for f in likeliest if holds_them(f, group.values())), None):
            moved = {key: input_in(there, noted) for key, noted in group.items()}
            found |= {key: one for key, one in moved.items() if one.paths[0].exists()}
    return found


def keys_for(sources: Sequence[BatchInput], ledger: Ledger) -> list[str]:
    """Each input's key in the folder: that of the same file in earlier runs, or a new one."""
    lines: dict[str, Noted] = {}
    for unfinished in ledger.unfinished.values():
        lines |= unfinished
    lines |= ledger.latest
    known = located(lines, ledger.folder)
    at = {lines[key]["input"]: key for key in known} | {str(s.path): k for k, s in known.items()}
    keys, unclaimed = [], dict(known)
    for source in sources:
        key = at.get(source.real_path) or at.get(str(source.folder.resolve() / source.name), "")
        keys.append(key if unclaimed.pop(key, None) else "")
    namesakes = defaultdict(list)
    for key, earlier in unclaimed.items():
        namesakes[earlier.name].append(key)

    def has_moved(key: str, now: Fingerprint) -> bool:
        noted = lines[key]
        if noted.get("digest"):
            return now.digest == noted["digest"]
        was_moved = now.stamp == noted.get("stamp") and not known[key].paths[0].exists()
        return was_moved or ledger.looks_copied(noted, now)

    taken = set(keys)
    for index, source in enumerate(sources):
        if keys[index]:
            continue
        now, place = Fingerprint(*source.paths), whereabouts(source, ledger.folder)
        moved = (k for k in namesakes[source.name] if k not in taken and has_moved(k, now))
        key = next(moved, f"{place['relative'] or place['folder']}/{source.name}")
        keys[index] = f"{key} {digest_of(source.real_path)}" if key in taken else key
        taken.add(keys[index])
    return keys


def moved_to(noted: Noted, source: BatchInput, results: Path) -> dict[str, Any]:
    """The line, with where its input lies."""
    return {**noted, "input": source.real_path, "place": whereabouts(source, results)}
