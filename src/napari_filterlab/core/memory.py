"""How much memory this process may have, which in a container is less than the machine's."""

import sys
from contextlib import suppress
from functools import cache
from pathlib import Path

_MEMBERSHIPS = Path("/proc/self/cgroup")
_CONTROL_GROUPS = Path("/sys/fs/cgroup")


class NotEnoughMemory(MemoryError, ValueError):
    """Also a ValueError, as is every other refusal of an image."""


@cache
def _group_limits(memberships: Path, groups: Path) -> list[int]:
    """Those of Linux's control groups, by which Docker, Kubernetes and Slurm share a machine."""
    limits = []
    with suppress(OSError):
        for line in memberships.read_text("utf-8", "replace").splitlines():
            _, controllers, group = line.split(":", 2)
            if controllers and "memory" not in controllers.split(","):
                continue
            folder = groups / "memory" if controllers else groups  # version 1, or 2
            name = "memory.limit_in_bytes" if controllers else "memory.max"
            own = Path(group.lstrip("/"))
            for level in (own, *own.parents):  # the limit of an enclosing group binds too
                with suppress(OSError, ValueError):  # a group without one says "max"
                    limits.append(int((folder / level / name).read_bytes()))
    return limits


def total() -> int:
    """In bytes."""
    import psutil

    limits = [psutil.virtual_memory().total, *_group_limits(_MEMBERSHIPS, _CONTROL_GROUPS)]
    if sys.platform == "linux":
        import resource

        limits.append(resource.getrlimit(resource.RLIMIT_AS)[0])
    return min(limit for limit in limits if limit > 0)


def shortage(needed: float) -> str:
    """Words for how far `needed` bytes go beyond the memory; "" if they fit."""
    present = total()
    words = f"it takes about {needed / 2**30:,.1f} GB of the {present / 2**30:,.1f} GB here"
    return words if needed > present else ""


def require(needed: float) -> None:
    """Refuse beforehand, since a container kills a process that takes too much, without a word."""
    if words := shortage(needed):
        raise NotEnoughMemory(f"its pixels do not fit in memory: {words}")
