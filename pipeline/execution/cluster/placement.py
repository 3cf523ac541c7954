"""Which worker gets a chunk, and when a second one gets it too.

Dask could place the chunks, but a rerun must avoid the slow worker, and a slow or frozen worker must not be
given ever more. Both need an account of who holds what, which is this one.
"""

import statistics
import time
from collections import Counter, deque
from collections.abc import Callable, Iterator, Mapping
from dataclasses import dataclass, field

from pipeline.experiment.job import Chunk

CHUNKS_PER_THREAD = 2  # one running, and one behind it, so that a worker never waits for the client
# A chunk is overdue after so many times its expected duration; half of that is its wait behind another.
PATIENCE = 8  # Workers at a quarter of the others' speed are still left to do their share.
PATIENCE_IF_IDLE = 2  # A rerun on a worker that has nothing to do costs nothing.
BACKOFF = 4  # more patience after each rerun, since the chunk may be long wherever it runs
DELAYS_KEPT = 32  # of the latest answers
# Threads that are put to work at one look. All at once would keep the client busy with short first chunks.
NEW_THREADS = 32
ANYWHERE = ""  # stands for a worker while there is none: an adaptive cluster starts one only if tasks wait


@dataclass(frozen=True, eq=False)
class Assignment:
    """One chunk, sent to one worker."""

    chunk: Chunk
    worker: str
    is_rerun: bool
    sent: float


@dataclass
class _Unanswered:
    assignments: list[Assignment] = field(default_factory=list)
    losses: int = 0  # of workers that held it


class Placement:
    """A chunk's first answer counts. Its other assignments are left to end, and keep their workers' places.

    A worker is *prompt* if its last answer was the first for that chunk, and nothing of its own has become
    overdue since. Only a prompt worker gets a chunk in advance.
    """

    def __init__(self, clock: Callable[[], float] = time.monotonic) -> None:
        self._clock = clock
        self._threads: dict[str, int] = {ANYWHERE: 1}
        self._held: set[Assignment] = set()
        self._load: Counter[str] = Counter()
        self._prompt: set[str] = set()
        self._unanswered: dict[Chunk, _Unanswered] = {}
        self._waiting: deque[Chunk] = deque()  # for a place
        # What answers took beyond their computing. If the client or the network is slow, no worker is late.
        self._delays = deque([0.0], DELAYS_KEPT)

    def __len__(self) -> int:
        return len(self._unanswered)

    @property
    def has_room(self) -> bool:
        """Whether a new chunk would be assigned at once."""
        return not self._waiting and any(map(self._has_room, self._threads))

    def add(self, chunk: Chunk) -> None:
        """Take a new chunk on. `assignments` gives it a worker."""
        self._unanswered[chunk] = _Unanswered()
        self._waiting.append(chunk)

    def assignments(self) -> Iterator[Assignment]:
        """Give the waiting chunks to the least loaded workers, as far as there is room."""
        while self._waiting and (free := list(filter(self._has_room, self._threads))):
            worker = min(free, key=lambda each: (self._share(each), each not in self._prompt))
            yield self._assign(self._waiting.popleft(), worker)

    def reruns(self, expected_seconds: Callable[[Chunk], float]) -> Iterator[Assignment]:
        """Give each overdue chunk, oldest first, to a worker that does not hold it yet."""
        now, any_idle = self._clock(), any(self._share(worker) < 1 for worker in self._threads)
        delay = statistics.median(self._delays)
        for chunk, state in self._unanswered.items():
            if not state.assignments:
                continue
            unit = (expected_seconds(chunk) + delay) * BACKOFF ** (len(state.assignments) - 1)
            lateness = (now - state.assignments[-1].sent) / unit
            if lateness < (PATIENCE_IF_IDLE if any_idle else PATIENCE):
                continue
            holders = {assignment.worker for assignment in state.assignments}
            self._prompt -= holders
            worker = self._stand_in(holders)
            if worker and (lateness >= PATIENCE or self._share(worker) < 1):
                yield self._assign(chunk, worker)

    def answered(self, assignment: Assignment, seconds: float) -> bool:
        """Note an answer that took so long to compute, and say whether it is the chunk's first."""
        self._vacate(assignment)
        self._delays.append(max(0.0, self._clock() - assignment.sent - CHUNKS_PER_THREAD * seconds))
        if self._unanswered.pop(assignment.chunk, None) is None:
            self._prompt.discard(assignment.worker)
            return False
        self._prompt.add(assignment.worker)
        return True

    def lost(self, assignment: Assignment) -> int:
        """Note that no answer will come. Returns how often that has happened to a chunk without one."""
        self._vacate(assignment)
        if (state := self._unanswered.get(assignment.chunk)) is None:
            return 0
        state.assignments.remove(assignment)
        if not state.assignments:
            self._waiting.append(assignment.chunk)
        state.losses += 1
        return state.losses

    def connected(self, threads: Mapping[str, int]) -> list[Assignment]:
        """Note each connected worker's threads. Returns the assignments of workers that have left."""
        known, room = self._threads, NEW_THREADS
        self._threads = {worker: count for worker, count in threads.items() if worker in known}
        for worker, count in threads.items():
            if worker not in known and room > 0:
                self._threads[worker], room = count, room - count
        self._threads = self._threads or {ANYWHERE: 1}
        self._prompt &= threads.keys()
        return [each for each in self._held if each.worker not in threads and each.worker != ANYWHERE]

    def _stand_in(self, holders: set[str]) -> str | None:
        """The best worker for a rerun, which may exceed its usual load by one."""
        others = (w for w in self._threads if w not in holders and self._share(w) <= CHUNKS_PER_THREAD)
        return min(
            others, key=lambda w: (self._share(w) >= 1, w not in self._prompt, self._share(w)), default=None
        )

    def _share(self, worker: str) -> float:
        return self._load[worker] / self._threads[worker]

    def _has_room(self, worker: str) -> bool:
        return self._share(worker) < (CHUNKS_PER_THREAD if worker in self._prompt else 1)

    def _assign(self, chunk: Chunk, worker: str) -> Assignment:
        earlier = self._unanswered[chunk].assignments
        assignment = Assignment(chunk, worker, bool(earlier), self._clock())
        earlier.append(assignment)
        self._held.add(assignment)
        self._load[worker] += 1
        return assignment

    def _vacate(self, assignment: Assignment) -> None:
        self._held.remove(assignment)
        self._load[assignment.worker] -= 1
