"""A file of JSON lines that only ever grows, so that no interruption can spoil what it holds."""

import json
import os
import threading
from pathlib import Path
from typing import Any

Line = dict[str, Any]


class Journal:
    """Only the holder of the folder's lock adds lines. Anyone may read at any time."""

    def __init__(self, path: Path, version: int) -> None:
        self._path, self._version = path, version
        self._lock = threading.RLock()
        self._bytes_read = 0
        self.line_count = 0
        self.read_on()

    def _remember(self, line: Any) -> None:
        raise NotImplementedError

    def read_on(self) -> bool:
        """Take in what has been added since the last look. Returns whether there was anything."""
        with self._lock:
            if not self._path.is_file():
                return False
            with self._path.open("rb") as file:
                file.seek(self._bytes_read)
                texts = file.read().split(b"\n")
            before, position = self.line_count, self._bytes_read
            for text in texts:
                position += len(text) + 1
                try:
                    line = json.loads(text)
                except ValueError:  # cut short by an interruption, or still being written
                    continue
                if isinstance(line, dict):
                    self._check_version(line)
                    self._remember(line)
                    self.line_count += 1
                self._bytes_read = position - 1
            return self.line_count > before

    def _check_version(self, line: Line) -> None:
        if line.get("version", 1) > self._version:
            raise ValueError(
                f"{self._path} has format version {line['version']}, newer than the "
                f"{self._version} that this release reads; update napari-filterlab."
            )

    def add(self, *lines: Any, sync: bool = True) -> None:
        """Without `sync` a power cut may lose the lines, so they must be cheap to work out anew."""
        if not lines:
            return
        text = "".join(f"\n{json.dumps({**line, 'version': self._version})}" for line in lines)
        with self._lock:
            self._path.parent.mkdir(exist_ok=True)
            with self._path.open("ab") as file:
                file.write(text.encode())
                file.flush()
                if sync:
                    os.fsync(file.fileno())
            self.read_on()
