"""Running a batch on a dask cluster."""

import secrets
from collections.abc import Iterable
from contextlib import AbstractContextManager, nullcontext
from pathlib import Path

from ..files.atomic import PARTIAL_PREFIX


def connected(address: str | None) -> AbstractContextManager[object]:
    if address is None:
        return nullcontext()
    try:
        from distributed import Client
    except ImportError:
        raise ValueError("--scheduler needs the package 'distributed'; install it.") from None
    return Client(address, timeout=10)


def _refuse_unseen(paths: Iterable[Path], meaning: str) -> None:
    from distributed import get_client

    for path in paths:
        blind = [
            worker for worker, seen in get_client().run(path.resolve().exists).items() if not seen
        ]
        if blind:
            raise ValueError(
                f"The worker {blind[0]} cannot see {meaning.format(path)}; workers read and write "
                "zarr themselves, so they need it under the same path."
            )


def check_that_workers_see(folder: Path | None, stores: Iterable[Path]) -> None:
    _refuse_unseen(stores, "the input {0}")
    if folder is not None:
        # A worker's folder of that name may be another one, so it must find a new file in it.
        probe = folder / f"{PARTIAL_PREFIX}{secrets.token_hex(6)}"
        probe.touch()
        try:
            _refuse_unseen([probe], "the output folder {0.parent}")
        finally:
            probe.unlink(missing_ok=True)
