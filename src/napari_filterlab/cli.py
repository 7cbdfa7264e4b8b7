"""The command `napari-filterlab`. It needs no Qt and no display."""

import argparse
import sys
import textwrap
from collections.abc import Sequence
from contextlib import AbstractContextManager, nullcontext
from pathlib import Path
from typing import Any

from . import __version__
from .algorithms import find, methods
from .batch import runner
from .core.declaration import FAMILIES, REQUIRED, Method, Parameter
from .core.parameters import SecondImage, Switch
from .core.run import Progress
from .files.writing import WRITERS
from .recipes.inputs import Input
from .recipes.recipe import Recipe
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


def _add_batch_arguments(parser: argparse.ArgumentParser) -> None:
    parser.add_argument("inputs", nargs="+", metavar="INPUT", help="files, folders or patterns")
    parser.add_argument("-o", "--output", required=True, type=Path, metavar="FOLDER")
    parser.add_argument(
        "--format",
        choices=[ending[1:] for ending in WRITERS],
        metavar="ENDING",
        help="of the outputs, such as png; by default tif, and zarr for zarr",
    )
    parser.add_argument("--overwrite", action="store_true", help="replace earlier outputs")
    parser.add_argument("--jobs", type=int, default=1, help="files to work on at once")
    parser.add_argument("--scheduler", metavar="ADDRESS", help="compute on this dask cluster")


def _parser(method: Method | None) -> argparse.ArgumentParser:
    parser = argparse.ArgumentParser(prog="napari-filterlab", description="Filter images in bulk.")
    parser.add_argument("--version", action="version", version=__version__)
    commands = parser.add_subparsers(dest="command", required=True)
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


def _one_step(method: Method, arguments: argparse.Namespace) -> tuple[Recipe, dict[str, Path]]:
    given, files = {}, {}
    for parameter in _options(method):
        name, spec, typed = (
            parameter.name,
            parameter.spec,
            getattr(arguments, f"set_{parameter.name}"),
        )
        if typed is None:
            if parameter.default is REQUIRED:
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
    parameters = method.changed(method.check(given))
    step = Step(method, parameters, name="result", images=("image",), inputs={n: n for n in files})
    return Recipe(dict.fromkeys(["image", *files], Input()), [step]), files


def _saved_recipe(arguments: argparse.Namespace) -> tuple[Recipe, dict[str, Path]]:
    pairs = [pair.partition("=") for pair in arguments.input]
    if not all(name and file for name, _, file in pairs):
        raise ValueError("--input takes NAME=FILE.")
    return Recipe.load(arguments.recipe), {name: Path(file) for name, _, file in pairs}


def _cluster(address: str | None) -> AbstractContextManager[Any]:
    if address is None:
        return nullcontext()
    try:
        from distributed import Client
    except ImportError:
        raise ValueError("--scheduler needs the package 'distributed'; install it.") from None
    return Client(address, timeout=10)


def _run(recipe: Recipe, files: dict[str, Path], arguments: argparse.Namespace) -> int:
    from tqdm import tqdm

    if not 1 <= arguments.jobs <= _MOST_JOBS:
        raise ValueError(f"--jobs must be from 1 to {_MOST_JOBS}, not {arguments.jobs}.")
    job = runner.Batch(
        recipe,
        arguments.inputs,
        arguments.output,
        files,
        ending=arguments.format and f".{arguments.format}",
        overwrite=arguments.overwrite,
        distribute=arguments.scheduler is not None,
    )
    with _cluster(arguments.scheduler), tqdm(total=len(job.outcomes), unit="file") as bar:

        def report(outcome: runner.FileReport) -> None:
            if outcome.message:
                bar.write(f"{outcome.source.name}: {outcome.message}", file=sys.stderr)
            bar.update()

        outcomes = job.run(Progress(), arguments.jobs, report)
    print(f"{job.summary}; see {job.table}")
    return int(any(outcome.status == runner.FAILED for outcome in outcomes))


def main(argv: Sequence[str] | None = None) -> int:
    """Returns 0; 1 if a file failed; 2 if nothing could start; 130 if interrupted."""
    argv = list(sys.argv[1:] if argv is None else argv)
    for stream in (sys.stdout, sys.stderr):
        if hasattr(stream, "reconfigure"):  # a formula's √ must not fail on a narrow console
            stream.reconfigure(errors="backslashreplace")
    try:
        named = argv[:1] == ["apply"] and len(argv) > 1 and not argv[1].startswith("-")
        method = find(argv[1]) if named else None
        arguments = _parser(method).parse_args(argv)
        if arguments.command == "list":
            _list()
        elif arguments.command == "describe":
            _describe(find(arguments.method))
        elif arguments.command == "run":
            return _run(*_saved_recipe(arguments), arguments)
        elif method is None:
            raise ValueError("The method's name must come right after 'apply'.")
        else:
            return _run(*_one_step(method, arguments), arguments)
    except BrokenPipeError:
        sys.stdout = None  # the reader, such as `head`, has seen enough
    except (OSError, TypeError, ValueError) as error:
        print(f"napari-filterlab: {error}", file=sys.stderr)
        return _USAGE_ERROR
    except KeyboardInterrupt:
        print("Interrupted. The same command finishes the rest.", file=sys.stderr)
        return _INTERRUPTED
    return 0


if __name__ == "__main__":
    sys.exit(main())
