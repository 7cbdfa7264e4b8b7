"""The command `napari-filterlab`. But for `view`, it needs no Qt and no display."""

import argparse
import math
import os
import sys
import textwrap
import time
from collections.abc import Collection, Sequence
from contextlib import redirect_stderr, redirect_stdout
from pathlib import Path
from typing import Any, TextIO

from . import __version__
from .algorithms import find, methods
from .batch import cluster
from .batch.inventory import Inventory
from .batch.outputs import ENDINGS, SAME
from .batch.reports import FileReport
from .batch.runner import Batch
from .core.declaration import FAMILIES, REQUIRED, Method, Parameter
from .core.parameters import SecondImage, Switch
from .core.run import Progress
from .files.writing import WRITERS
from .images.channels import Channel
from .recipes.inputs import Input
from .recipes.recipe import Recipe, with_channels
from .recipes.step import Step

_USAGE_ERROR, _INTERRUPTED = 2, 130
_MOST_JOBS = 256


def _options(method: Method) -> list[Parameter]:
    """Each file says for itself whether it is colour."""
    return [p for p in method.parameters.values() if p.name != "channel_axis"]


def _flag(parameter: Parameter) -> str:
    return "--" + parameter.name.replace("_", "-")


def _help(parameter: Parameter) -> str:
    default = "" if parameter.default in (None, REQUIRED) else f"; default {parameter.default}"
    return f"{parameter.spec.help} ({parameter.spec.describe()}{default})"


def _format(typed: str) -> str:
    """Other spellings, such as tiff, are taken but not listed."""
    if typed != SAME and f".{typed}" not in WRITERS:
        listed = ", ".join([SAME, *(ending[1:] for ending in ENDINGS)])
        raise argparse.ArgumentTypeError(f"invalid choice: {typed!r} (choose from {listed})")
    return typed if typed == SAME else f".{typed}"


def _add_batch_arguments(parser: argparse.ArgumentParser) -> None:
    parser.add_argument("inputs", nargs="+", metavar="INPUT", help="files, folders or patterns")
    parser.add_argument("-o", "--output", required=True, type=Path, metavar="FOLDER")
    parser.add_argument(
        "--format",
        type=_format,
        metavar="ENDING",
        help="of the outputs, such as png or pdf, or same for each input's own where that loses "
        "nothing; by default tif, and zarr for zarr",
    )
    parser.add_argument(
        "--channel",
        action="append",
        default=[],
        help="the channel to take: its index from 0, or its name; NAME=CHANNEL for a second image",
    )
    parser.add_argument(
        "--masks",
        choices=("white", "ink"),
        default="white",
        help="white objects on black, or for OCR black on white in one bit",
    )
    parser.add_argument(
        "--join",
        default="",
        metavar="FILE",
        help="also join all pages, in natural order, into this .pdf or .tif in the output folder",
    )
    parser.add_argument("--dpi", type=float, help="for PDF pages that are no scan; default 300")
    parser.add_argument(
        "--jpeg-quality", type=int, metavar="1..100", help="store a PDF's grey and colour as JPEG"
    )
    parser.add_argument("--subfolders", action="store_true", help="take those of a folder too")
    parser.add_argument(
        "--names",
        default="",
        metavar="PATTERN",
        help='how the files of a folder are named, such as "{well}_s{site}_w{channel}.tif": those '
        "that differ only in {channel}, {z} or {t} are one image, and other fields become columns",
    )
    parser.add_argument(
        "--group-by",
        action="append",
        metavar="FIELDS",
        help="the groups of summary.csv: fields of --names, folder, prefix, file, well or scene, "
        "with commas between them, or none; by default what seems to name the conditions",
    )
    parser.add_argument("--report", action="store_true", help="write report.html, with thumbnails")
    parser.add_argument("--overwrite", action="store_true", help="replace earlier outputs")
    parser.add_argument(
        "--jobs", type=int, help="files to work on at once; by default several if small"
    )
    parser.add_argument("--scheduler", metavar="ADDRESS", help="compute on this dask cluster")


def _parser(method: Method | None) -> argparse.ArgumentParser:
    parser = argparse.ArgumentParser(prog="napari-filterlab", description="Filter images in bulk.")
    parser.add_argument("--version", action="version", version=__version__)
    commands = parser.add_subparsers(dest="command", required=True)
    commands.add_parser("view", help="open napari with the Filter Lab dock").add_argument(
        "paths", nargs="*", type=Path, metavar="PATH", help="images, a recipe, or a batch's results"
    )
    commands.add_parser("list", help="list the methods")
    commands.add_parser("describe", help="explain a method").add_argument(
        "method", metavar="METHOD"
    )
    apply = commands.add_parser("apply", help="run one method on files", allow_abbrev=False)
    apply.add_argument("method", metavar="METHOD", help="its parameters are options: see describe")
    _add_batch_arguments(apply)
    for parameter in _options(method) if method else []:
        switch = isinstance(parameter.spec, Switch)
        kind: Any = {"action": argparse.BooleanOptionalAction} if switch else {"metavar": "VALUE"}
        apply.add_argument(
            _flag(parameter),
            dest=f"set_{parameter.name}",
            help=_help(parameter).replace("%", "%%"),
            **kind,
        )
    run = commands.add_parser("run", help="run a recipe on files")
    run.add_argument("recipe", type=Path, metavar="RECIPE")
    _add_batch_arguments(run)
    run.add_argument(
        "--input",
        action="append",
        default=[],
        metavar="NAME=FILE",
        help="a second image, such as a guide",
    )
    return parser


def _view(paths: Sequence[Path]) -> None:
    for path in paths:
        if not path.exists():
            raise FileNotFoundError(f"There is no file or folder {path}.")
    # Without one Qt would abort the process, and name a plugin as the cause.
    told = any(map(os.environ.get, ("DISPLAY", "WAYLAND_DISPLAY", "QT_QPA_PLATFORM")))
    if sys.platform == "linux" and not told:
        raise OSError("view needs a display; the other commands do not.")
    try:
        from .widgets.launching import view
    except ImportError as error:
        raise OSError(f'view needs Qt, which the extra "all" installs: {error}') from None
    view(paths)


def _list() -> None:
    width = max(len(method.name) for method in methods())
    for family, title in FAMILIES.items():
        print(title)
        for method in methods():
            if method.family == family:
                print(f"  {method.name:{width}}  {method.summary}")


def _describe(method: Method) -> None:
    print(f"{method.name} ({method.menu_title})\n\n{method.explanation}\n")
    for parameter in _options(method):
        print(_flag(parameter))
        print(textwrap.indent(textwrap.fill(_help(parameter), 92), "    "))


def _channels(arguments: argparse.Namespace, roles: Collection[str]) -> dict[str, Channel]:
    wanted: dict[str, Channel] = {}
    for typed in arguments.channel:
        role, _, channel = typed.partition("=")
        role, channel = (
            (role, channel) if channel and role in (*roles, "image") else ("image", typed)
        )
        if role in wanted:
            raise ValueError(f"--channel is given twice for {role}; the inputs are {[*roles]}.")
        wanted[role] = int(channel) if channel.strip().isdecimal() else channel
    return wanted


def _as_named(wanted: dict[str, Channel], arguments: argparse.Namespace) -> dict[str, Channel]:
    """Among the files w1 and w2, --channel 1 means w1 and not the index 1."""
    if not arguments.names or not wanted:
        return wanted
    found = Inventory(arguments.inputs, arguments.output, arguments.subfolders, arguments.names)
    names = {name for one in found.inputs for name in (one.axes or {}).get("channel", ())}
    numbered: dict[Channel, str] = {int(name): name for name in names if name.isdecimal()}
    if numbered:  # a number that no file has must not fall back to an index
        return {role: numbered.get(channel, str(channel)) for role, channel in wanted.items()}
    return wanted


def _one_step(method: Method, arguments: argparse.Namespace) -> tuple[Recipe, dict[str, Path]]:
    given, files = {}, {}
    in_file = [role for role in _channels(arguments, method.second_images) if role != "image"]
    for parameter in _options(method):
        name, spec, typed = (
            parameter.name,
            parameter.spec,
            getattr(arguments, f"set_{parameter.name}"),
        )
        if typed is None:
            if parameter.default is REQUIRED and name not in in_file:
                raise ValueError(f"{method.name} needs {_flag(parameter)} FILE.")
        elif isinstance(spec, SecondImage) and (
            not spec.named or Path(typed).suffix[1:2].isalpha()
        ):
            files[name] = Path(typed)
        elif typed not in ("auto", "none") or parameter.default is not None:
            try:
                given[name] = typed if isinstance(spec, Switch) else spec.parse(typed)
            except ValueError as error:
                raise ValueError(f"{_flag(parameter)}: {error}") from None
    checked = method.check(given)
    # An axis that is typed stands even if it is 0, where the default would pass over channels.
    parameters = method.changed(checked) | {k: v for k, v in checked.items() if k == "axis"}
    step = Step(
        method,
        parameters,
        name="result",
        images=("image",),
        inputs={n: n for n in (*files, *in_file)},
    )
    return Recipe(dict.fromkeys(["image", *files, *in_file], Input()), [step]), files


def _saved_recipe(arguments: argparse.Namespace) -> tuple[Recipe, dict[str, Path]]:
    pairs = [pair.partition("=") for pair in arguments.input]
    if not all(name and file for name, _, file in pairs):
        raise ValueError("--input takes NAME=FILE.")
    return Recipe.load(arguments.recipe), {name: Path(file) for name, _, file in pairs}


class _Patient:
    """A stream whose reader, such as `head`, may go away without that stopping the work."""

    def __init__(self, stream: TextIO) -> None:
        self._stream = stream

    def __getattr__(self, name: str) -> Any:
        return getattr(self._stream, name)

    def write(self, text: str) -> None:
        try:
            self._stream.write(text)
            self._stream.flush()
        except OSError:  # Windows has another error than BrokenPipeError for it
            os.dup2(os.open(os.devnull, os.O_WRONLY), self._stream.fileno())


def _run(recipe: Recipe, files: dict[str, Path], arguments: argparse.Namespace) -> int:
    from tqdm import tqdm

    if arguments.jobs is not None and not 1 <= arguments.jobs <= _MOST_JOBS:
        raise ValueError(f"--jobs must be from 1 to {_MOST_JOBS}, not {arguments.jobs}.")
    batch = Batch(
        with_channels(recipe, _as_named(_channels(arguments, recipe.inputs), arguments)),
        arguments.inputs,
        arguments.output,
        files,
        ending=arguments.format,
        masks=arguments.masks,
        overwrite=arguments.overwrite,
        distribute=arguments.scheduler is not None,
        subfolders=arguments.subfolders,
        names=arguments.names,
        report=arguments.report,
        group_by=arguments.group_by,
        join=arguments.join,
        dpi=arguments.dpi,
        jpeg_quality=arguments.jpeg_quality,
    )
    progress, drawn = Progress(), -math.inf
    with cluster.connected(arguments.scheduler), tqdm(total=len(batch.files), unit="file") as bar:

        def report(file: FileReport) -> None:
            if file.message:
                bar.write(f"{file.source.name}: {file.message}", file=sys.stderr)
            bar.update()

        def tick() -> None:
            nonlocal drawn
            while batch.notes:
                bar.write(batch.notes.pop(0), file=sys.stderr)
            # Many small files would otherwise fill a log with several bars for each.
            if progress.activity != bar.postfix and time.monotonic() > drawn + bar.mininterval:
                bar.set_postfix_str(progress.activity)
                drawn = time.monotonic()

        batch.run(progress, arguments.jobs or batch.usual_jobs(), report, tick)
    for file in batch.files:
        if file.doubt:
            print(f"{file.source.name}: In doubt. {file.doubt}", file=sys.stderr)
    print(batch.summary)
    return int(not batch.succeeded)


def main(argv: Sequence[str] | None = None) -> int:
    """Returns 0; 1 if a file or the table failed; 2 if nothing could start; 130 if interrupted."""
    for stream in (sys.stdout, sys.stderr):
        if hasattr(stream, "reconfigure"):  # a formula's √ must not fail on a narrow console
            stream.reconfigure(errors="backslashreplace")
    with redirect_stdout(_Patient(sys.stdout)), redirect_stderr(_Patient(sys.stderr)):  # type: ignore[type-var]
        return _command(list(sys.argv[1:] if argv is None else argv))


def _command(argv: list[str]) -> int:
    try:
        named = argv[:1] == ["apply"] and len(argv) > 1 and not argv[1].startswith("-")
        method = find(argv[1]) if named else None
        arguments = _parser(method).parse_args(argv)
        if arguments.command == "view":
            _view(arguments.paths)
        elif arguments.command == "list":
            _list()
        elif arguments.command == "describe":
            _describe(find(arguments.method))
        elif arguments.command == "run":
            return _run(*_saved_recipe(arguments), arguments)
        elif method is None:
            raise ValueError("The method's name must come right after 'apply'.")
        else:
            return _run(*_one_step(method, arguments), arguments)
    except (OSError, TypeError, ValueError) as error:
        print(f"napari-filterlab: {error}", file=sys.stderr)
        return _USAGE_ERROR
    except KeyboardInterrupt:
        print("Interrupted. The same command finishes the rest.", file=sys.stderr)
        return _INTERRUPTED
    return 0


if __name__ == "__main__":
    sys.exit(main())
