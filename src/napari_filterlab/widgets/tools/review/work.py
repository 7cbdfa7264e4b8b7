"""Review's work in the background: changes in the order of their making, and reading ahead."""

from collections import Counter
from collections.abc import Callable, Sequence
from typing import TypeVar

from ....batch.review import FolderBusy, PageReport, ResultsFolder
from ....core.run import Progress
from ....layers.tools.reviewing import Exhibit, read_exhibit
from ...common import jobs

T = TypeVar("T")
#: What tells an item from the others.
Place = tuple[str, int]


def place_of(item: PageReport) -> Place:
    return item.key, item.page


class Changes:
    """Each has its thread at once, and waits there, so that closing napari drops none."""

    def __init__(self) -> None:
        self.jobs: list[jobs.Job] = []
        #: How many changes of each item are under way; under None, those that may touch any.
        self.pending: Counter[Place | None] = Counter()

    def submit(
        self,
        place: Place | None,
        work: Callable[[Progress], T],
        done: Callable[[T], object],
        failed: Callable[[Exception], object],
        ended: Callable[[], object],
    ) -> None:
        """Work on one item cannot be cancelled while it runs, since it may hold strokes."""
        before = self.jobs[-1].thread if self.jobs else None

        def in_turn(progress: Progress) -> T:
            if before:
                before.join()
            while True:
                try:
                    return work(progress if place is None else Progress())
                except FolderBusy:
                    progress.begin("Waiting for a run into this folder to end", 0)

        def leave_the_queue() -> None:
            self.jobs.remove(job)
            self.pending -= Counter([place])
            ended()

        self.pending[place] += 1
        job = jobs.Job(in_turn, done, failed, leave_the_queue)
        self.jobs.append(job)


class ReadAhead:
    """Holds the item on display and its neighbours."""

    def __init__(
        self, folder: ResultsFolder, changes: Changes, arrived: Callable[[], object]
    ) -> None:
        self._folder, self._changes, self._arrived = folder, changes, arrived
        self._held: dict[Place, Exhibit] = {}
        self._reading: dict[Place, jobs.Job] = {}

    def get(self, item: PageReport) -> Exhibit | None:
        return self._held.get(place_of(item))

    def want(self, items: Sequence[PageReport]) -> None:
        """Read these one at a time, the first first, and forget the others."""
        wanted = {place_of(item): item for item in items}
        for place in {*self._held, *self._reading} - set(wanted):
            self.forget(place)
        lacking = [place for place in wanted if place not in self._held]
        # What is about to change on the disk is read when it has.
        ready = [place for place in lacking if not self._changes.pending[place]]
        if ready and not self._reading:
            self._read(wanted[ready[0]])

    def _read(self, item: PageReport) -> None:
        place = place_of(item)

        def done(exhibit: Exhibit) -> None:
            del self._reading[place]
            self._held[place] = exhibit
            self._arrived()

        def failed(error: Exception) -> None:
            done(Exhibit([], [], problems=(jobs.sentence(error),)))
            jobs.notify(error)

        self._reading[place] = jobs.Job(lambda _: read_exhibit(self._folder, item), done, failed)

    def forget(self, place: Place | None = None) -> None:
        """That item, or all."""
        for one in [place] if place else {*self._held, *self._reading}:
            self._held.pop(one, None)
            if job := self._reading.pop(one, None):
                job.cancel()
