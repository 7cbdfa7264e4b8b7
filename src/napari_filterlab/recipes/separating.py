"""Planning a method on each channel, or page, alone, so that no statistic is pooled over them."""

from collections.abc import Callable, Hashable, Mapping, Sequence
from dataclasses import replace

import numpy as np

from ..core import boxes
from ..core.boxes import Box
from ..core.dtypes import Array, LazyArray
from ..core.nodes import Port, read_all
from ..core.plan import Plan
from ..core.run import Progress, Run


class _SideBySide:
    """A node whose outputs are those of each channel's ports, joined along the channel axis."""

    def __init__(self, ports: Mapping[int, Sequence[Port]], axis: int) -> None:
        self._ports, self._axis = ports, axis
        every = [port for own in ports.values() for port in own]
        self.is_lazy = any(port.node.is_lazy for port in every)
        self.reach = max(port.node.reach for port in every)

    @property
    def token(self) -> Hashable:
        return tuple((i, port.token) for i, own in self._ports.items() for port in own)

    def read(self, box: Box, progress: Progress | None = None) -> tuple[Array, ...]:
        axis = self._axis
        alone = (*box[:axis], *boxes.of_plane([0]), *box[axis + 1 :])
        wanted = range(box[axis].start, box[axis].stop)
        parts = [read_all(self._ports[i], alone, progress) for i in wanted]
        return tuple(np.concatenate(output, axis) for output in zip(*parts))

    def as_dask(self) -> tuple[LazyArray, ...]:
        parts = ([port.as_dask() for port in own] for own in self._ports.values())
        return tuple(np.concatenate(output, self._axis) for output in zip(*parts))


def plan_each_channel(
    plan_one: Callable[[int, Run], Plan], axis: int, titles: Sequence[str], run: Run
) -> Plan:
    """One plan of all channels. `plan_one` plans a channel, with its axis kept at length 1."""
    plans, focus = {}, run.focus
    for i in range(len(titles)) if focus is None else [focus[axis]]:
        own_focus = focus and (*focus[:axis], 0, *focus[axis + 1 :])
        own = Run(run.progress, run.settled, own_focus, run.reporting, details=dict(run.details))
        plans[i] = plan_one(i, own)
        found, tag = plans[i].run, f" ({titles[i]})" if focus is None else ""
        run.numbers |= {name + tag: value for name, value in found.numbers.items()}
        run.resolved |= {name + tag: value for name, value in found.resolved.items()}
        run.warnings += [f"{titles[i]}: {warning}" for warning in found.warnings]
        run.doubts += [f"{titles[i]}: {doubt}" for doubt in found.doubts]
    first = next(iter(plans.values()))
    run.details |= first.run.details
    joined = []
    for group in ([(p.source,) for p in plans.values()], [p.fields for p in plans.values()]):
        if group[0]:
            node = _SideBySide({i: [f.port for f in own] for i, own in zip(plans, group)}, axis)
            for output, field in enumerate(group[0]):
                shape = (*field.shape[:axis], len(titles), *field.shape[axis + 1 :])
                port = Port(node, output)
                joined.append(replace(field, port=port, shape=shape, run=run, finest=None))
    source, *fields = joined
    if len(fields) > 1:
        return Plan(type(first.value)(*fields), source)
    return Plan(fields[0] if fields else first.value, source)
