"""The library as a researcher uses it. tests/net/test_uplink.py holds it to the literal model."""

import re
import subprocess
import sys
from dataclasses import dataclass

import numpy as np
import pytest
from helpers import ROOT, run
from scipy.special import softmax

import anoncore
import pipeline
from anoncore import Uplink
from pipeline.config.compose import compose

SMALL = {"n_users": 5, "n_rx": 4, "n_tx": 3, "n_streams": 2, "block_length": 6}
PAIR = {
    "precoder": "group",
    "masking": "group",
    "alias_selection": "noise_matched",
    "noise_model": "independent",
}


def test_the_defaults_are_those_of_a_sweep():
    params = compose([])["params"]
    assert {name: Uplink().settings[name] for name in params} == params
    assert repr(Uplink(**Uplink(snr_db=3).settings | {"precoder": "zf"})) == "Uplink(precoder='zf', snr_db=3)"


@pytest.mark.parametrize(
    "params",
    [
        {"snr_db": 8, "detector": "replay", "n_users": 6},
        PAIR | {"snr_db": 4, "code": "ldpc", "detector": "replay"},
        SMALL
        | {"precoder": "group", "noise_spread_db": 0, "detector": "replay", "snr_db": 5},  # All pairs tie.
        SMALL | {"symbol_knowledge": "decoded", "csi_error_rx": 0.05, "n_blocks": 3, "snr_db": 6},
    ],
    ids=str,
)
def test_a_trial_is_that_of_a_sweep_with_the_same_seed(store, params):
    results, uplink = run(store, params=params, trials=300, seed=7), Uplink(**params)
    block = uplink.send(range(300), seed=7)
    decided = uplink.decode(block)
    first = (slice(None), 0) if "n_blocks" in params else ...
    assert results["n_symbol_errors"] == np.sum(decided.symbols[first] != block.symbols[first]) > 0
    assert results["n_detection_errors"] == np.sum(
        uplink.name_sender(block, uplink.identify(block)) != block.sender
    )
    assert results["radiated_power"] == pytest.approx(block.radiated_power[first].mean())
    assert results["bayes"] == uplink.is_bayes()
    if "code" in params:
        assert results["n_coded_block_errors"] == (decided.message != block.message).any(1).sum() > 0
    else:
        assert decided.message is block.message is None
    sample = pipeline.samples(store, [299, 3])
    np.testing.assert_array_equal(sample["received"], block.received[[299, 3]])
    np.testing.assert_array_equal(uplink.send(np.array([299, 3]), seed=7).received, block.received[[299, 3]])


def test_pruning_keeps_the_posterior_and_gives_bounds_for_the_rest():
    uplink = Uplink(n_users=6, snr_db=12)
    block = uplink.send(range(20))
    exact, pruned = (uplink.identify(block, "replay", prune=prune) for prune in (False, True))
    np.testing.assert_allclose(softmax(pruned, axis=1), softmax(exact, axis=1), atol=1e-12)
    assert np.all(pruned > exact - 1e-6) and np.any(pruned > exact + 10)


def test_the_library_needs_nothing_of_the_pipeline():
    program = (
        "import sys, anoncore; link = anoncore.Uplink(code='ldpc'); block = link.send([0]);"
        "link.decode(block); link.identify(block, 'replay', prune=True);"
        "print(*sorted({'pipeline', 'hydra', 'omegaconf', 'dask', 'xarray', 'zarr'} & sys.modules.keys()))"
    )
    assert not subprocess.check_output([sys.executable, "-c", program], encoding="utf-8").strip()


def test_a_stage_may_be_an_object_that_has_no_hash():
    @dataclass
    class Ring:
        steps: np.ndarray

        def __call__(self, channels, levels, n_aliases):
            return np.tile((np.arange(5)[:, None] + self.steps) % 5, (len(levels), 1, 1))

    block = Uplink(**SMALL, alias_selection=Ring(np.array([2]))).send(range(9))
    np.testing.assert_array_equal(block.aliases[:, 0], (block.sender + 2) % 5)


def test_a_blocks_arrays_cannot_be_changed():
    with pytest.raises(ValueError, match="read-only"):
        Uplink().send([0]).received[0] = 0


@pytest.mark.parametrize(
    ("settings", "message"),
    [
        ({"snr": 3}, "no setting `snr`. Did you mean `snr_db`"),
        ({"snr_db": [0, 10]}, "`snr_db` takes one value"),
        ({"snr_db": np.arange(3)}, "`snr_db` takes one value"),
        ({"snr_db": "10"}, "`snr_db` must be a number"),
        ({"snr_db": np.nan}, "`snr_db` must be from -200 to 200"),
        ({"n_users": 2.5}, "whole number"),
        ({"n_users": True}, "must be a number"),
        ({"evm": 3.5}, "write 3.5 % as 0.035"),
        ({"precoder": "p2"}, "one of anonymous, .* or a function of your own"),
        ({"modulation": len}, "`modulation` must be one of bpsk"),
        ({"channel": "rician"}, r"anoncore.Rician\(3\)"),
        ({"channel": anoncore.Rician}, "is the class Rician"),
        ({"channel": np.ones((15, 12, 8))}, "not an array"),
        ({"solver": "quick"}, "fast, cvxpy"),
        ({"impairments": [len]}, "map names to functions"),
        ({"impairments": {"channel": len}}, "channel would share its random numbers"),
        ({"impairments": {"cover": len}, "cover": 0.5}, "cover would share its random numbers"),
        ({"impairments": {"mine": len}, "precoder": "svd"}, "mine cannot be combined with `precoder=svd`"),
        ({"n_streams": 9}, r"`n_streams` \(9\) must be at most `n_tx`"),
        ({"code_rate": "3/2"}, "must be from 1e-06 to 1, not 1.5"),
        ({"precoder": "group", "n_aliases": 2}, "share 0 dimension"),
        ({"code": "ldpc", "code_rate": 0.02}, "nearest code_rate"),
        ({"n_users": 1024, "n_blocks": 1024}, "the limit is 2 GiB"),
        ({"n_users": 200, "detector": "replay"}, "too many alias sets"),
    ],
    ids=lambda each: each if isinstance(each, str) else "",
)
def test_settings_that_cannot_work_are_named(settings, message):
    with pytest.raises(ValueError, match=message):
        Uplink(**settings)


def test_wrong_arguments_to_its_methods_are_named():
    uplink = Uplink(n_users=200)
    block = uplink.send([0, 1])
    for call, message in [
        (lambda: uplink.send(1000), r"such as range\(1000\)"),
        (lambda: uplink.send([]), "whole numbers from 0"),
        (lambda: uplink.send([0.0]), "whole numbers from 0"),
        (lambda: uplink.send([0], seed=-1), "`seed` must be"),
        (lambda: uplink.identify(block, "bayes"), "one of glrt"),
        (lambda: uplink.identify(block, "replay"), "too many alias sets"),
        (lambda: uplink.identify(block, lambda *_: np.zeros(3)), r"must return \(2, 200\)"),
        (lambda: uplink.name_sender(block, np.zeros((2, 199))), r"\(2, 200\)"),
        (lambda: uplink.name_sender(block, np.full((2, 200), np.nan)), "NaN"),
        (lambda: Uplink(n_users=200, snr_db=0).decode(block), "Another Uplink sent this block"),
    ]:
        with pytest.raises(ValueError, match=message):
            call()
    with pytest.raises(TypeError, match="what `send` returned"):
        uplink.decode(block.received)


@pytest.mark.parametrize("path", ["README.md", "docs/library.md"])
def test_the_page_prints_what_it_says(capsys, path):
    page, names = (ROOT / path).read_text("utf-8"), {}
    assert "```text" in page
    for code in re.findall(r"```python\n(.*?)```", page, re.DOTALL):
        exec(code, names)
    assert capsys.readouterr().out == "".join(re.findall(r"```text\n(.*?)```", page, re.DOTALL))
