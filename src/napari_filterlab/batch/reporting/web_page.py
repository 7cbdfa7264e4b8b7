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
from ..reports import FAILED, NOT_RUN, FileReport, PageReport
from ..setup import RunSetup
from . import thumbnails
from .listing import Listing

#: So many thumbnails are in the page itself, so that it can be sent alone. The rest are links.
_MOST_EMBEDDED = 300
#: A browser lays out only the groups of cards that are in view.
_CARDS_IN_A_GROUP = 120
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
  margin-bottom: 12px; content-visibility: auto; contain-intrinsic-size: auto 9000px; }
figure { margin: 0; padding: 8px; border: 1px solid #8886; border-radius: 6px; }
img { display: block; width: 100%; aspect-ratio: 1; object-fit: contain; background: #8882; }
figure p { margin: 4px 0 0; unicode-bidi: plaintext; }
.name { font-weight: 600; }
.small { font-size: 12px; opacity: 0.75; }
.doubt, .failed, .marks { padding-left: 6px; border-left: 4px solid #e69f00; }
.failed { border-color: #d5302a; }
.marks { border-color: #3a8fd0; }
</style>
"""


def _brief(value: Any) -> str:
    if isinstance(value, list | tuple):
        more = ", …" if len(value) > 4 else ""
        return f"({', '.join(map(_brief, value[:4]))}{more})"
    return f"{value:.4g}" if isinstance(value, float) and abs(value) < 1e4 else str(value)


def _listed(values: Mapping[str, Any]) -> str:
    return ", ".join(f"{name} {_brief(value)}" for name, value in values.items())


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
    image = f'<img loading="lazy" alt="" src="{picture}">' if picture else ""
    text = "".join(f'<p class="{kind}">{escape(line)}</p>' for kind, line in lines if line)
    return f"<figure>{image}<figcaption>{text}</figcaption></figure>"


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
    with_folder, embedded = len({file.source.folder for file in files}) > 1, 0
    for index in sorted(counts):
        yield f'<h2 id="s{index}">{_SECTIONS[index]}: {counts[index]}</h2>'
        own = [(file, page) for file, page in pages if _section(page) == index]
        for first in range(0, len(own), _CARDS_IN_A_GROUP):
            yield "<section>"
            for file, page in own[first : first + _CARDS_IN_A_GROUP]:
                picture = thumbnails.path_of(file, page.page)
                if not (folder / picture).exists():
                    picture = ""
                elif (embedded := embedded + 1) <= _MOST_EMBEDDED:
                    encoded = base64.b64encode((folder / picture).read_bytes()).decode()
                    picture = f"data:image/jpeg;base64,{encoded}"
                yield _card(page, picture, with_folder)
            yield "</section>"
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
