"""Functions and objects in place of `_target_`: their counts, their stores' names, and who may rerun them."""

import functools
import importlib
import os
import subprocess
import sys
import threading
from pathlib import Path

import numpy as np
import pytest
import xarray as xr
from helpers import COUNTS, cli, run

import anoncore
import pipeline
from pipeline.config.parameters import PLUGIN_SECTIONS

MODULE = """
import abc, dataclasses, enum, typing
import numpy as np
import anoncore

SCALE = 1.0

def matched(link, share=1.0):
    weights = (link.combiner @ link.channel).conj().swapaxes(-1, -2)
    size = np.linalg.norm(weights, axis=(1, 2), keepdims=True)
    return anoncore.Transmission(weights=share * weights / size)

def energy(sent):
    return SCALE * (abs(sent.signal) ** 2).mean((1, 2))

class Level(enum.Enum):
    LOW = 1

class Pair(typing.NamedTuple):
    level: Level
    size: float = 1.0

@dataclasses.dataclass(frozen=True)
class Meter(abc.ABC):
    pair: Pair = Pair(Level.LOW)
    taps: list = dataclasses.field(default_factory=list)
    GAIN = 1.0

    def __call__(self, sent):
        return np.full(len(sent.signal), self.GAIN * self.pair.size)

TABLE = {"flat": lambda sent: SCALE * np.ones(len(sent.signal))}

def scaled(factor):
    return lambda sent: factor * SCALE * np.ones(len(sent.signal))
"""


@pytest.fixture
def mine():
    Path("mine.py").write_text(MODULE, "utf-8")
    sys.path.insert(0, os.getcwd())
    return importlib.import_module("mine")


def measured(metric, output=None, **keys):
    return run(output, metrics={"m": metric}, **{"trials": 2} | keys)


def test_a_modules_function_is_the_same_experiment_as_its_dotted_name(mine):
    def stored(target):
        spec = {"_target_": target, "_sweep_": {"share": [0.5, 1]}}
        return run(None, precoders={"x": spec}, params={"precoder": "x"}, trials=4).encoding["source"]

    assert stored(mine.matched) == stored("mine.matched")
    sources = [
        run(None, channel=each, trials=1).encoding["source"]
        for each in (anoncore.Rician(3), {"name": "rician", "k_factor": 3})
    ]
    assert sources[0] == sources[1]


def test_every_section_takes_a_lambda_and_counts_as_the_built_in_that_it_imitates():
    def silence(groups):
        return anoncore.Noise(
            np.zeros((*groups.channels.shape[:2], groups.channels.shape[-1], 1), complex), 0.0
        )

    sections = {
        "precoders": lambda link: anoncore.design_precoder(
            link.channel, link.alias_channels, link.symbols, epsilon=link.epsilon
        ),
        "detectors": lambda *seen: anoncore.glrt_statistics(*seen),
        "alias_rules": lambda channels, levels, n: np.broadcast_to([[1], [0]], (len(levels), 2, 1)),
        "receivers": lambda r: r.combiner @ r.received,
        "radios": lambda signal, fingerprint: signal,
        "codes": lambda k, n: anoncore.LDPC(k, n),
        "metrics": lambda sent: np.ones(len(sent.signal)),
        "impairments": silence,
    }
    assert set(sections) <= set(PLUGIN_SECTIONS)
    shared = {"n_users": 2, "snr_db": 0, "epsilon": 1e-3}
    chosen = dict.fromkeys(("precoder", "detector", "alias_selection", "receiver", "radio", "code"), "x")
    own = run(
        "own.zarr",
        channel=lambda *sizes: anoncore.Rayleigh()(*sizes),
        params=shared | chosen,
        trials=32,
        **{section: {"x": function} for section, function in sections.items()},
    )
    built_in = run("built_in.zarr", params=shared | {"code": "ldpc"}, trials=32)
    for name in (*COUNTS[:-1], "n_coded_bit_errors"):
        assert own[name].item() == built_in[name].item() > 0, name
    assert own["x"] == 1


class Scaled:
    def __init__(self, factor):
        self.factor, self.sizes = factor, set()

    def __call__(self, sent):
        self.sizes.add(len(sent.signal))  # as a cache would
        return np.full(len(sent.signal), self.factor)


def constant(sent, factor):
    return np.full(len(sent.signal), factor)


def closure(factor):
    return lambda sent: np.full(len(sent.signal), factor)


def local_class(factor):
    class Local:
        value = factor

        def __call__(self, sent):
            return np.full(len(sent.signal), self.value)

    return Local


def one_line(factor):
    return {1.0: lambda s: constant(s, 1.0), 1.00001: lambda s: constant(s, 1.00001)}[factor]


def swapped(factor):
    parts = [closure(1.0), closure(1.00001)]
    first, second = parts if factor == 1 else parts[::-1]
    return lambda sent: first(sent) + 0 * second(sent)


MAKERS = {
    "object": Scaled,
    "method": lambda factor: Scaled(factor).__call__,
    "partial": lambda factor: functools.partial(constant, factor=factor),
    "closure": closure,
    "default": lambda factor: lambda sent, factor=factor: constant(sent, factor),
    "local class": local_class,
    "its object": lambda factor: local_class(factor)(),
    "one line": one_line,
    "swapped": swapped,
}


@pytest.mark.parametrize("make", MAKERS.values(), ids=MAKERS)
def test_the_same_plugin_resumes_and_one_that_differs_too_little_for_its_answers_to_show_does_not(make):
    plugin = make(1.0)
    store = measured(plugin).encoding["source"]
    assert [measured(each, trials=3).encoding["source"] for each in (plugin, make(1.0))] == [store, store]
    other = measured(make(1.00001))
    assert other.encoding["source"] != store and other["m"] == pytest.approx(1.00001, abs=1e-9)
    with pytest.raises(pipeline.StoreError, match="has changed"):
        measured(make(1.00001), store, trials=5)
    assert pipeline.outcomes(store, [0])["m"] == 1  # the earlier one, and without import_plugins


def test_an_object_that_is_changed_after_a_run_leaves_that_store_its_own():
    plugin = Scaled(1.0)
    first = measured(plugin).encoding["source"]
    plugin.factor = 2.0
    assert measured(plugin)["m"] == 2
    assert pipeline.outcomes(first, [0])["m"] == 1


def test_a_closure_follows_its_module(mine):
    store = measured(mine.scaled(2)).encoding["source"]
    Path("mine.py").write_text(MODULE.replace("SCALE = 1.0", "SCALE = 1.00001"), "utf-8")
    with pytest.raises(pipeline.ConfigError, match="import_plugins=True"):
        pipeline.outcomes(store, [0])
    importlib.reload(mine)
    with pytest.raises(pipeline.StoreError, match="has changed"):
        measured(mine.scaled(2), store, trials=4)


def test_a_modules_lambda_follows_a_constant_that_is_set_from_outside(mine):
    store = measured(mine.TABLE["flat"]).encoding["source"]
    mine.SCALE = 1.00001
    with pytest.raises(pipeline.StoreError, match="has changed"):
        measured(mine.TABLE["flat"], store, trials=4)


def test_loading_a_module_again_renames_nothing_that_was_taken_from_it(mine):
    def plugins():
        return [mine.energy, mine.Meter, mine.Meter(), functools.partial(mine.energy)]

    held = plugins()  # The module is younger than this process, so the first run loads it again.
    stores = [[measured(each).encoding["source"] for each in held] for _ in range(2)]
    assert held[0] is not mine.energy
    assert stores[0] == stores[1] == [measured(each).encoding["source"] for each in plugins()]


def test_what_was_taken_before_an_edit_is_never_run_as_the_edited_code(mine):
    function, meter = mine.energy, mine.Meter()
    Path("mine.py").write_text(MODULE.replace("** 2", "** 3").replace("GAIN = 1.0", "GAIN = 2.0"), "utf-8")
    with pytest.raises(pipeline.ConfigError, match="Import energy again"):
        measured(function)
    assert [measured(each)["m"] for each in (meter, mine.Meter())] == [1, 2]


def test_only_the_options_that_ran_here_are_trusted(mine):
    ran = run(
        "here.zarr", precoders={"x": mine.matched}, params={"precoder": "x", "snr_db": [0, 9]}, trials=8
    )
    found = pipeline.compare("here.zarr", "ser", {"snr_db": 0}, {"snr_db": 9})
    assert found["first"] == pytest.approx(ran["ser"][0].item())
    words = ["precoders.x._target_=mine.matched", "precoders.x.share=0.5", "params.precoder=x", "trials=1"]
    assert cli(*words, "cluster=serial", "report=false", "output=there.zarr").returncode == 0
    with pytest.raises(pipeline.ConfigError, match="import_plugins=True"):
        pipeline.scores("there.zarr", [0])


@pytest.mark.parametrize(
    ("keys", "message"),
    [
        ({"params": {"precoder": constant}}, r"precoders=\{'mine': f\}"),
        ({"metrics": {"m": {"_target_": constant, "factor": closure}}}, "functools.partial"),
        ({"codes": {"x": anoncore.LDPC(120, 240)}}, "codes.x is a LDPC, which cannot be called"),
        ({"metrics": {"m": Scaled(threading.Lock())}}, "metrics.m holds a value that cannot be copied"),
    ],
)
def test_what_cannot_be_passed_is_refused_with_the_valid_form(store, keys, message):
    with pytest.raises(pipeline.ConfigError, match=message):
        run(store, **keys)


SCRIPT = """
import functools, sys
import numpy as np
import anoncore, mine, pipeline

class Fading:
    def __init__(self, gain):
        self.gain, self.tags = gain, {"a", "b", "c"}
    def __call__(self, rng, *sizes):
        return self.gain * anoncore.Rayleigh()(rng, *sizes)

def correlation(received, channels, symbols, variances):
    return (abs(channels.conj().mT @ received[:, None]) ** 2).sum((2, 3))

meter = mine.Meter()
type(meter).GAIN = 1.0001
results = pipeline.run(
    *sys.argv[1:], channel=Fading(0.5), detectors={"d": correlation}, report=False,
    precoders={"p": functools.partial(mine.matched, share=0.5)}, params={"precoder": "p", "detector": "d"},
    metrics={"two": mine.scaled(2), "gain": meter, "peak": lambda s: abs(s.signal).max((1, 2))}, trials=TRIALS
)
assert pipeline.outcomes(results.encoding["source"], [0])["two"] == 2
print(results.encoding["source"])
"""


@pytest.mark.system
def test_another_process_finds_the_same_store_and_workers_give_the_same_counts(mine):
    def store_of(trials, *words):
        Path("script.py").write_text(SCRIPT.replace("TRIALS", str(trials)), "utf-8")
        environment = os.environ | {"PYTHONHASHSEED": str(trials)}
        line = [sys.executable, "script.py", *words]
        return subprocess.check_output(line, encoding="utf-8", env=environment).strip()

    store = store_of(8, "cluster=serial")
    assert store_of(40, "cluster=local", "cluster.n_workers=1") == store
    fresh = store_of(40, "cluster=serial", "output=fresh.zarr")
    xr.testing.assert_allclose(pipeline.load(store), pipeline.load(fresh))
    with pytest.raises(pipeline.ConfigError, match="Repeat that call here first"):
        pipeline.outcomes(store, [0], import_plugins=True)


LEVEL = """
import numpy as np

LEVEL = 1

class Level:
    def __call__(self, sent):
        return np.full(len(sent.signal), float(LEVEL))
"""


def test_an_object_follows_its_globals_also_after_a_run():
    notebook = {"__name__": "__main__"}
    exec(LEVEL, notebook)
    for level in (1, 7):
        notebook["LEVEL"] = level
        assert run(f"{level}.zarr", trials=2, metrics={"level": notebook["Level"]()})["level"] == level
