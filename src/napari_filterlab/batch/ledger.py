"""The record, kept in an output folder, of what each file there was made from."""

import json
import os
import threading
from collections import defaultdict
from pathlib import Path
from typing import Any, NotRequired, TypedDict

NAME = ".filterlab-ledger.jsonl"
#: Entries from before this version have none.
VERSION = 2

#: A file's size and time of change; None if it is not there.
Stamp = list[int] | None


class LedgerEntry(TypedDict):
    recipe: str
    input: str
    stamp: Stamp
    outputs: dict[str, Stamp]
    numbers: dict[str, Any]
    version: NotRequired[int]
    message: NotRequired[str]
    #: The file's rows of objects.csv: a hidden file's name, and its stamp.
    objects: NotRequired[dict[str, Stamp]]


def stamp(path: Path) -> Stamp:
    """Changes when the file, or any file in the folder, does. Renaming leaves it as it is."""
    if not path.exists():
        return None
    files = [p.stat() for p in path.rglob("*") if p.is_file()] if path.is_dir() else [path.stat()]
    return [sum(f.st_size for f in files), max((f.st_mtime_ns for f in files), default=0)]


class Ledger:
    """A line of JSON for each finished file.

    A line is added once its outputs are on the disk, but before they get their names, and counts
    only while their stamps match it. So an interruption at any moment leaves no output that is
    wrongly taken for finished, and none that is not known to be ours.
    """

    def __init__(self, folder: Path) -> None:
        self._folder, self._lock = folder, threading.Lock()
        self.entries: list[LedgerEntry] = []
        self._by_output: dict[str, list[LedgerEntry]] = defaultdict(list)
        path = folder / NAME
        for line in path.read_bytes().splitlines() if path.exists() else []:
            try:
                entry = json.loads(line)
            except ValueError:  # cut short by an interruption
                continue
            if isinstance(entry, dict) and LedgerEntry.__required_keys__ <= set(entry):
                self._remember(entry)  # type: ignore[arg-type]

    def _remember(self, entry: LedgerEntry) -> None:
        self.entries.append(entry)
        for name in entry["outputs"]:
            self._by_output[name.casefold()].append(entry)

    def intact(self, entry: LedgerEntry) -> bool:
        written = entry["outputs"] | entry.get("objects", {})
        return all(stamp(self._folder / name) == own for name, own in written.items())

    def finished(self, recipe: str) -> dict[str, LedgerEntry]:
        """By input, the entries of this recipe whose outputs are still as they were written."""
        return {e["input"]: e for e in self.entries if e["recipe"] == recipe and self.intact(e)}

    def makers(self, name: str) -> list[LedgerEntry]:
        """The entries that wrote the output of this name as it is now."""
        entries = self._by_output.get(name.casefold(), [])
        now = stamp(self._folder / name) if entries else None
        return [entry for entry in entries if now in entry["outputs"].values()]

    def lists(self, name: str) -> bool:
        return name.casefold() in self._by_output

    def tables(self) -> dict[str, str]:
        """The names of the tables that were written here, each with its recipe."""
        own = (entry for entry in self.entries if entry["recipe"].startswith("table "))
        return {entry["input"]: entry["recipe"].removeprefix("table ") for entry in own}

    def add(self, entry: LedgerEntry) -> None:
        with self._lock, (self._folder / NAME).open("a", encoding="utf-8") as file:
            file.write(f"\n{json.dumps({**entry, 'version': VERSION})}")
            file.flush()
            os.fsync(file.fileno())

    def add_table(self, name: str, recipe: str) -> None:
        self.add(
            LedgerEntry(recipe=f"table {recipe}", input=name, stamp=None, outputs={}, numbers={})
        )
