"""The record, kept in an output folder, of what each file there was made from."""

import json
import threading
from pathlib import Path
from typing import Any

NAME = ".filterlab-ledger.jsonl"


def stamp(path: Path) -> list[int] | None:
    """Changes when the file, or any file in the folder, does. Renaming leaves it as it is."""
    if not path.exists():
        return None
    files = [p.stat() for p in path.rglob("*") if p.is_file()] if path.is_dir() else [path.stat()]
    return [sum(f.st_size for f in files), max((f.st_mtime_ns for f in files), default=0)]


class Ledger:
    """A line of JSON for each finished file.

    A line is added before its outputs get their names, and counts only while their stamps match
    it. So an interruption at any moment leaves no output that is wrongly taken for finished.
    """

    def __init__(self, folder: Path) -> None:
        self._folder, self._lock = folder, threading.Lock()
        self.entries: list[dict[str, Any]] = []
        path = folder / NAME
        for line in path.read_bytes().splitlines() if path.exists() else []:
            try:
                entry = json.loads(line)
            except ValueError:  # cut short by an interruption
                continue
            if isinstance(entry, dict) and {
                "recipe",
                "input",
                "stamp",
                "outputs",
                "numbers",
            } <= set(entry):
                self.entries.append(entry)

    def intact(self, entry: dict[str, Any]) -> bool:
        return all(stamp(self._folder / name) == own for name, own in entry["outputs"].items())

    def finished(self, recipe: str) -> dict[str, dict[str, Any]]:
        """By input, the entries of this recipe whose outputs are still as they were written."""
        return {e["input"]: e for e in self.entries if e["recipe"] == recipe and self.intact(e)}

    def lists(self, name: str) -> bool:
        return any(name in entry["outputs"] for entry in self.entries)

    def outputs(self) -> set[Path]:
        """The files in the folder that an earlier run wrote."""
        names = (name for entry in self.entries if self.intact(entry) for name in entry["outputs"])
        return {(self._folder / name).resolve() for name in names}

    def add(self, **entry: Any) -> None:
        with self._lock, (self._folder / NAME).open("a", encoding="utf-8") as file:
            file.write(f"\n{json.dumps(entry)}")
