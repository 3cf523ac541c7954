"""Each lane works through the classes of its block at its own pace, so that none waits for a slow solve.

A lane that ends a search files its result and starts its next class. When all lanes have run out, the results
are read back class by class and certified together.
"""

from typing import NamedTuple

import numpy as np
from numpy.typing import NDArray

from anoncore.speed.kernels.certificate import Problem, certify
from anoncore.speed.kernels.cone import Cone, aim
from anoncore.speed.kernels.jit import allocator, step
from anoncore.speed.kernels.lanes import WIDTH, LaneArray, Mask, pair, splat, where
from anoncore.speed.kernels.memory import as_floats, read_entry, write_entry, zero_complex128, zero_int64
from anoncore.speed.kernels.slots import Slots
from anoncore.speed.kernels.transfer import complex_vector, real_vector


class Progress(NamedTuple):
    """Where each lane is in its block, and what it has found."""

    current: NDArray[np.int64]  # (WIDTH,): the class being solved
    finished: NDArray[np.int64]  # (WIDTH,): room for a list of lanes
    symbols: LaneArray  # its symbols
    flag: LaneArray  # one number, through which a Mask is read and written lane by lane
    results: NDArray[np.complex128]  # (WIDTH, L, ...): per class the point, λ and the limits' weights
    answers: NDArray[np.complex128]  # (WIDTH, L, size + 1): per class z, and margin + j bound


@allocator
def new_progress(problem: Problem, cone: Cone, length: int) -> Progress:
    n_streams, size = problem.gain.shape
    return Progress(
        zero_int64((WIDTH,)),
        zero_int64((WIDTH,)),
        complex_vector(n_streams),
        real_vector(1),
        zero_complex128((WIDTH, length, size + cone.free.shape[0] + problem.weights.shape[0])),
        zero_complex128((WIDTH, length, size + 1)),
    )


@step
def begin(progress: Progress, slots: Slots, cone: Cone) -> Mask:
    """Aim the cone at every lane's first class. Returns the lanes that have one."""
    for lane in range(WIDTH):
        _take(progress, slots, lane, 0)
    started = progress.flag[0] > 0.0
    aim(cone, progress.symbols, started)
    return started


@step
def move_on(
    progress: Progress, slots: Slots, done: Mask, problem: Problem, cone: Cone, point: LaneArray
) -> Mask:
    """File the results of the lanes that are done. Returns those of them that start another class."""
    progress.flag[0] = where(done, 1.0, 0.0)
    flags, parts = as_floats(progress.flag), as_floats(point)
    multipliers, weights = as_floats(cone.multipliers), as_floats(problem.weights)
    size, n_rows = point.shape[0], multipliers.shape[0]
    n_done = 0
    for lane in range(WIDTH):  # A list spares the processor WIDTH branches that it cannot predict.
        progress.finished[n_done] = lane
        n_done += flags[0, lane] > 0.0
    for lane in progress.finished[:n_done]:
        result = progress.results[lane, progress.current[lane]]
        for i in range(size):
            result[i] = complex(parts[i, 0, lane], parts[i, 1, lane])
        for p in range(n_rows):
            result[size + p] = multipliers[p, lane]
        for j in range(weights.shape[0]):
            result[size + n_rows + j] = weights[j, lane]
        _take(progress, slots, lane, progress.current[lane] + 1)
    started = progress.flag[0] > 0.0
    aim(cone, progress.symbols, started)
    return started


@step
def _take(progress: Progress, slots: Slots, lane: int, index: int) -> None:
    """Put a lane on a class, and flag whether its block has that many."""
    exists, parts = index < slots.counts[lane], as_floats(progress.symbols)
    progress.current[lane], as_floats(progress.flag)[0, lane] = index, exists
    for m in range(parts.shape[0] if exists else 0):
        symbol = slots.symbols[lane, index, m]
        parts[m, 0, lane], parts[m, 1, lane] = symbol.real, symbol.imag


@step
def recall(
    progress: Progress, slots: Slots, index: int, problem: Problem, cone: Cone, point: LaneArray
) -> None:
    """Restore every lane's result for one class. A lane with fewer classes gets numbers that go unused."""
    size, n_rows = point.shape[0], cone.free.shape[0]
    for m in range(progress.symbols.shape[0]):
        progress.symbols[m] = read_entry(slots.symbols, 0, index, m)
    aim(cone, progress.symbols, splat(0.0) > 0.0)
    for i in range(size):
        point[i] = read_entry(progress.results, 0, index, i)
    for p in range(n_rows):
        cone.multipliers[p] = read_entry(progress.results, 0, index, size + p).real
    for j in range(problem.weights.shape[0]):
        problem.weights[j] = read_entry(progress.results, 0, index, size + n_rows + j).real


@step
def answer(progress: Progress, index: int, problem: Problem, cone: Cone, z: LaneArray) -> None:
    """Certify z, and keep it with its bounds as the answer for one class."""
    margin, bound = certify(problem, cone, z)
    for i in range(z.shape[0]):
        write_entry(z[i], progress.answers, 0, index, i)
    write_entry(pair(margin, bound), progress.answers, 0, index, z.shape[0])
