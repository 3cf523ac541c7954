"""Trial calls of each kind of plug-in, on inputs of the right shapes that need no design."""

import contextlib
import pickle
from collections.abc import Callable, Mapping
from typing import Any, NamedTuple

import numpy as np
from numpy.typing import NDArray

from anoncore.arrays import Complexes
from anoncore.coding.framing import frame
from anoncore.contract import ContractError, checked_output, checked_reals, name_of, read_only
from anoncore.impairments.interface import Senders
from anoncore.impairments.radios import OwnRadio
from anoncore.link.channels import Rayleigh
from anoncore.link.combining import pegc_matrix
from anoncore.link.modulation import constellation
from anoncore.link.reception import Reception
from anoncore.precoding.beams import COMBINERS
from anoncore.precoding.interface import Link, Precoded, traits_of, transmit
from anoncore.trial.draws import Draws, System
from anoncore.trial.metrics import Noiseless, NoiseWasRead, Sent
from pipeline.config.parameters import Stage, names_at
from pipeline.experiment.grid import Grid
from pipeline.experiment.plugins import Plugin, pickle_with_code

NOISE_VARIANCE = 0.1
# What tells the users apart in each of a few trials. In a strong one a detector's prior would be lost.
STRENGTHS = (1, 1 / 4, 1 / 16, 1 / 64)


class Probe(NamedTuple):
    """A few trials at one design point. User 0 sends, behind the next ones."""

    settings: Mapping[str, Any]  # the parameters of the design point
    draws: Draws

    @property
    def group(self) -> Complexes:
        return self.draws.channels[:, : 1 + self.settings["n_aliases"]]

    @property
    def symbols(self) -> Complexes:
        points = constellation(self.settings["modulation"])
        return points[self.draws.symbol_indices(len(points))]

    @property
    def signal(self) -> Complexes:
        """Noise of the power 1."""
        return np.asarray(self.draws.white("probe", self.settings["n_tx"]) / np.sqrt(self.settings["n_tx"]))

    @property
    def strength(self) -> NDArray[np.float64]:
        return np.take(STRENGTHS, self.draws.trials, mode="wrap")

    @property
    def received(self) -> Complexes:
        delivered = self.strength[:, None, None] * self.draws.channels[:, 0] @ self.signal
        return np.asarray(delivered + np.sqrt(NOISE_VARIANCE) * self.draws.noise)

    @property
    def variances(self) -> NDArray[np.float64]:
        return np.asarray(NOISE_VARIANCE * np.exp(self.strength[:, None] * self.draws.levels))


def settings_at(grid: Grid, point: Mapping[str, Any]) -> dict[str, Any]:
    return {name: grid.setting(name, point) for name in names_at(Stage.SYSTEM, Stage.SCHEME)}


def precoded_by(plugin: Plugin, probe: Probe, sender: int = 0) -> Precoded:
    settings, group, draws = probe.settings, probe.group, probe.draws
    find, places = COMBINERS[settings["combiner"]], np.arange(len(group))
    link = Link(
        channel=group[:, sender],
        alias_channels=np.delete(group, sender, axis=1),
        symbols=probe.symbols,
        epsilon=settings["epsilon"],
        noise_variance=NOISE_VARIANCE,
        rngs=draws.streams.generators("transmitter's precoder", places)
        if traits_of(plugin).uses_rng
        else None,
        modulation=settings["modulation"],
        beams=find(group, settings["n_streams"]) if find else None,
    )
    return transmit(plugin, link, whole=False)


def reads_noise(metric: Plugin, target: Any, grid: Grid) -> bool:
    """Whether a metric looks at the received block or its noise. A copy is called, to leave no state."""
    with contextlib.suppress(Exception):
        metric = pickle.loads(pickle_with_code(metric, [target]))
    settings = settings_at(grid, grid.point(0))
    try:
        system = System(**{name: settings[name] for name in names_at(Stage.SYSTEM)}, channel=Rayleigh())
        metric(Noiseless(**_sent(Probe(settings, Draws(system, 0, range(2))))))
    except NoiseWasRead:
        return True
    except Exception:  # The checks before the run, or the run, will report it.
        return False
    return False


def _precode(plugin: Plugin, probe: Probe) -> NDArray[Any]:
    signal, _, answer = precoded_by(plugin, probe)
    arrays = [signal] if answer.combiner is None else [signal, answer.combiner]
    return np.hstack([array.reshape(len(signal), -1) for array in arrays])


def _detect(plugin: Plugin, probe: Probe) -> NDArray[Any]:
    statistics = plugin(probe.received, probe.draws.channels, probe.symbols, probe.variances)
    return np.asarray(statistics - statistics.max(axis=-1, keepdims=True))  # A common offset changes nothing.


def _choose(plugin: Plugin, probe: Probe) -> NDArray[Any]:
    return np.asarray(plugin(probe.draws.channels, probe.draws.levels, probe.settings["n_aliases"]))


def _receive(plugin: Plugin, probe: Probe) -> NDArray[Any]:
    count, n_streams, _ = probe.symbols.shape
    reception = Reception(
        received=read_only(probe.received),
        combiner=read_only(np.tile(pegc_matrix(probe.settings["n_rx"], n_streams) + 0j, (count, 1, 1))),
        channels=read_only(probe.draws.channels),
        noise_variances=read_only(probe.variances),
        modulation=probe.settings["modulation"],
    )
    return checked_output(plugin, plugin(reception), probe.symbols.shape)


def _emit(plugin: Plugin, probe: Probe) -> NDArray[Any]:
    count, _, length = probe.signal.shape
    senders = Senders(probe.draws.users, np.arange(count), np.zeros(count, int), np.arange(length))
    return OwnRadio(plugin).emit(probe.signal, senders)


def _code(plugin: Plugin, probe: Probe) -> NDArray[Any]:
    """The codewords' symbols, and what is decoded from them in noise."""
    settings = probe.settings
    framing = frame(
        plugin, *(settings[name] for name in ("code_rate", "modulation", "n_streams", "block_length"))
    )
    message = probe.draws.message(framing.k)
    indices = framing.encode(message)
    symbols = constellation(settings["modulation"])[indices]
    if not np.array_equal(framing.decode(symbols, steady=True), message):
        raise ContractError(
            f"{name_of(plugin)} does not decode its own codewords without noise; decode is given "
            "ln p(0)/p(1), which is positive for a 0"
        )
    noisy = framing.decode(symbols + probe.draws.white("probe", symbols.shape[1]), steady=True)
    return np.hstack([indices.reshape(len(message), -1), noisy])


def _measure(plugin: Plugin, probe: Probe) -> NDArray[Any]:
    return checked_reals(plugin, plugin(Sent(**_sent(probe))), probe.signal.shape[:1])


def _sent(probe: Probe) -> dict[str, Any]:
    arrays = {
        "signal": probe.signal,
        "channel": probe.group[:, 0],
        "alias_channels": probe.group[:, 1:],
        "symbols": probe.symbols,
        "received": probe.received,
        "noise_variance": probe.variances[:, 0],
    }
    return {name: read_only(array) for name, array in arrays.items()}


# By section: the plug-in's answer, with the trials along the first axis.
CALLS: dict[str, Callable[[Plugin, Probe], NDArray[Any]]] = {
    "precoders": _precode,
    "detectors": _detect,
    "alias_rules": _choose,
    "receivers": _receive,
    "radios": _emit,
    "codes": _code,
    "metrics": _measure,
}
