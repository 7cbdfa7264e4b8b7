"""report.html: every result at a glance, in a page that needs no network and no script."""

import base64
import platform
from collections import Counter
from collections.abc import Iterator, Mapping, Sequence
from html import escape
from importlib.metadata import version
from pathlib import Path
from typing import Any
from urllib.parse import quote

from ... import __version__
from ...algorithms import find
from ...core.run import Progress
from ...recipes.wording import brief
from ..reports import FAILED, NOT_RUN, FileReport, PageReport
from ..setup import RunSetup
from . import thumbnails
from .listing import Listing

#: So many thumbnails are in the page itself, so that it can be sent alone. The rest are links.
_MOST_EMBEDDED = 300
#: Further groups of a section are folded, so that a browser neither lays them out nor loads them.
_CARDS_IN_A_GROUP = 300
_SECTIONS = ("Failed", "With a correction kept aside", "In doubt", "Results", "Not run", "Left out")
_LIBRARIES = ("numpy", "scipy", "numba", "tifffile")

_HEAD = """<!DOCTYPE html>
<html lang="en">
<meta charset="utf-8">
<meta name="viewport" content="width=device-width, initial-scale=1">
<meta http-equiv="Content-Security-Policy"
  content="default-src 'none'; img-src 'self' data: file:; style-src 'unsafe-inline'">
<style>
:root { color-scheme: light dark; font: 14px/1.4 system-ui, sans-serif; overflow-wrap: anywhere; }
body { margin: 1.5rem; }
h1 { font-size: 1.5rem; }
nav a { margin-right: 1.2em; }
section { display: grid; grid-template-columns: repeat(auto-fill, minmax(260px, 1fr)); gap: 12px;
  margin-bottom: 12px; }
summary { padding: 4px 0; cursor: pointer; }
figure { margin: 0; padding: 8px; border: 1px solid #8886; border-radius: 6px; }
img, [role=img] { display: block; width: 100%; aspect-ratio: 1; object-fit: contain;
  background: #8882 center / contain no-repeat; print-color-adjust: exact; }
figure p { margin: 4px 0 0; unicode-bidi: plaintext; }
.name { font-weight: 600; }
.small { font-size: 12px; opacity: 0.75; }
.doubt, .failed, .marks { padding-left: 6px; border-left: 4px solid #e69f00; }
.failed { border-color: #d5302a; }
.marks { border-color: #3a8fd0; }
</style>
"""


def _listed(values: Mapping[str, Any]) -> str:
    return ", ".join(f"{name} {brief(value)}" for name, value in values.items())


def _section(page: PageReport) -> int:
    return 5 if page.left_out else 4 if page.status == NOT_RUN else page.urgency


def _recipe_in_words(setup: RunSetup, listing: Listing) -> Iterator[str]:
    document = setup.for_all(listing.decisions)
    yield "<h2>Recipe</h2><ol>"
    for step in document["steps"]:
        method = find(step["method"])
        chosen = f" Settings: {_listed(step['parameters'])}." if step["parameters"] else ""
        chosen += " It works through Z, if there is one." if step.get("through_z") else ""
        yield f"<li><b>{escape(method.title)}.</b> {escape(method.summary + chosen)}</li>"
    inputs = {name: one["channel"] for name, one in document["inputs"].items() if "channel" in one}
    said = [f"Channel for {name}: {channel}." for name, channel in inputs.items()]
    said += [f"For {name} it takes {path.name}." for name, path in setup.others.items()]
    if setup.names:
        said.append(f"Files are named {setup.names}.")
    if document != setup.document:
        said.append("The settings were changed in Review.")
    yield f"</ol><p>{escape(' '.join(said))}</p>"


def _picture(folder: Path, thumbnail: str, embedded: bool) -> str:
    if not (folder / thumbnail).exists():
        return ""
    if embedded:
        encoded = base64.b64encode((folder / thumbnail).read_bytes()).decode()
        return f'<img alt="" src="data:image/jpeg;base64,{encoded}">'
    # From a local file a browser loads every img at once, but a background only when it shows.
    return f'<div role="img" style="background-image: url({thumbnail})"></div>'


def _card(page: PageReport, picture: str, with_folder: bool) -> str:
    lines = [
        ("name", page.title),
        ("small", page.source.folder.name if with_folder else ""),
        ("marks", ", ".join(page.marks)),
        ("doubt", " ".join(page.doubts)),
        ("numbers", _listed(page.numbers)),
        ("small", _listed({**page.source.fields, **page.automatic})),
        ("failed" if page.status == FAILED else "small", " ".join(page.remarks)),
    ]
    text = "".join(f'<p class="{kind}">{escape(line)}</p>' for kind, line in lines if line)
    return f"<figure>{picture}<figcaption>{text}</figcaption></figure>"


def _lines(
    listing: Listing, files: Sequence[FileReport], names: Mapping[str, str]
) -> Iterator[str]:
    folder, title = listing.folder, escape(listing.folder.resolve().name)
    pages = [(file, page) for file in files for page in file.pages]
    counts = Counter(_section(page) for _, page in pages)
    links = [f'<a href="#s{i}">{_SECTIONS[i]}: {counts[i]}</a>' for i in sorted(counts)]
    links += [f'<a href="{quote(n)}">{escape(n)}</a>' for n in names.values() if n.endswith(".csv")]
    yield f"{_HEAD}<title>{title}</title><h1>{title}</h1><nav>{' '.join(links)}</nav>"
    if listing.setup:
        yield from _recipe_in_words(listing.setup, listing)
    used = {"napari-filterlab": __version__, "Python": platform.python_version()}
    used |= {name: version(name) for name in _LIBRARIES}
    yield f'<p class="small">Written with {_listed(used)}</p>'
    with_folder, shown = len({file.source.folder for file in files}) > 1, 0
    for index in sorted(counts):
        yield f'<h2 id="s{index}">{_SECTIONS[index]}: {counts[index]}</h2>'
        own = [(file, page) for file, page in pages if _section(page) == index]
        for first in range(0, len(own), _CARDS_IN_A_GROUP):
            group = own[first : first + _CARDS_IN_A_GROUP]
            if first:
                span = f"{group[0][1].title} to {group[-1][1].title}"
                yield f"<details><summary>{escape(span)}</summary>"
            yield "<section>"
            for file, page in group:
                picture = _picture(
                    folder, thumbnails.path_of(file, page.page), shown < _MOST_EMBEDDED
                )
                shown += bool(picture)
                yield _card(page, picture, with_folder)
            yield "</section></details>" if first else "</section>"
    yield "</html>"


def write(
    path: Path,
    listing: Listing,
    files: Sequence[FileReport],
    names: Mapping[str, str],
    progress: Progress,
) -> None:
    """It shows the thumbnails that are stored."""
    with path.open("w", encoding="utf-8", errors="backslashreplace") as file:
        for line in _lines(listing, files, names):
            progress.check()
            file.write(f"{line}\n")
