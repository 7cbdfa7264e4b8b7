"""Which source files a kernel's machine code can depend on."""

import hashlib
import re
from collections.abc import Iterator
from functools import cache
from pathlib import Path

_PACKAGE = Path(__file__).parents[2]
#: Parsing the files would take a hundred times as long.
_IMPORT = re.compile(
    rb"^ *from (\.+|%b\.?)([\w.]*) import (\([^)]*|.*)" % _PACKAGE.name.encode(), re.M
)


def _imported(file: Path, text: bytes) -> Iterator[Path]:
    for start, module, names in _IMPORT.findall(text):
        base = file.parents[len(start) - 1] if start.startswith(b".") else _PACKAGE
        base = base.joinpath(*module.decode().split("."))
        if (source := base.with_name(f"{base.name}.py")).is_file():
            yield source
            continue
        modules = (f"{name.decode()}.py" for name in [b"__init__", *re.findall(rb"\w+", names)])
        yield from (base / name for name in modules if (base / name).is_file())


@cache
def _read(file: Path) -> tuple[bytes, list[Path]]:
    text = file.read_bytes()
    return hashlib.sha256(text).digest(), list(_imported(file, text))


@cache
def digest(file: str) -> str | None:
    """Of a module and all of the package that it reaches by imports; None without the source."""
    found: dict[Path, bytes] = {}
    pending = [Path(file)]
    try:
        while pending:
            if (path := pending.pop()) not in found:
                found[path], more = _read(path)
                pending += more
    except OSError:
        return None
    return hashlib.sha256(b"".join(found.values())).hexdigest()[:12]
