"""What commit 567ded4 computed, and where it stored it, holds in every later release.

tests/data/release-1.json is the record. Never regenerate it.
"""

import json
import shutil
import subprocess
import sys
from pathlib import Path

import numpy as np
import pytest
from helpers import ROOT, gaussian

import anoncore
import pipeline
from pipeline.plugins.loading import reach_of

RECORD = ROOT / "tests/data/release-1.json"
EXACT = ["n_trials", "n_detection_errors", "n_symbol_errors", "n_bit_errors", "der_alias"]
TO_ROUNDING = ["entropy", "margin", "sdr", "kld", "mean_gap"]
MAY_FALL = ["n_solves", "n_fallbacks"]

DETECTORS = "params.detector=[glrt,least_distance,subspace,replay]"
GRIDS = {
    "main job": ["+sweep=noise_heterogeneity", "trials=200"],
    "precoders": [
        "params.precoder=[anonymous,symmetric,ci,zf,mmse,svd]",
        "params.alias_selection=[random,noise_matched,margin_matched]",
        "params.noise_model=[relative,independent]",
        "params.snr_db=[0,20]",
        "params.n_users=7",
        DETECTORS,
        "trials=24",
        "seed=3",
    ],
    "imperfections": [
        "params.precoder=[anonymous,symmetric]",
        "params.symbol_knowledge=[true,decoded]",
        "params.csi_error_tx=[0,1e-3]",
        "params.csi_error_rx=[0,1e-2]",
        "params.noise_model=independent",
        "params.noise_spread_db=[0,3]",
        "params.snr_db=[5,15]",
        "params.n_users=5",
        DETECTORS,
        "trials=24",
    ],
    "sizes": [
        "params.n_tx=[8,10]",
        "params.n_streams=[2,5,8]",
        "params.n_aliases=[1,2]",
        "params.epsilon=[0,1e-3,inf]",
        "params.modulation=[bpsk,qpsk,16psk]",
        "params.n_users=4",
        "params.block_length=10",
        "params.snr_reference=stream",
        "params.detector=[glrt,replay]",
        "trials=16",
    ],
    "paper's sizes": ["params.snr_db=[0,5,10,20,30]", "params.epsilon=[1e-1,1e-5]", DETECTORS, "trials=48"],
    "rician": ["channel=rician", "channel.k_factor=[0,10]", "params.modulation=8psk", "trials=40"],
    "kronecker": ["channel=kronecker", "params.snr_reference=block", "trials=40"],
    "path loss": ["channel=path_loss", "params.snr_db=[10]", "trials=40"],
    "stopped": ["stop.errors=100", "params.epsilon=[1e-2,1e-3]", "trials=1000"],
    "file": ["channel=file", "channel.path=h.npy", "channel.axes=[sample,rx,tx]", "trials=40"],
    "single-precision file": [
        "channel=file",
        "channel.path=single.npy",
        "channel.axes=[time,user,rx,tx]",
        "channel.normalise=sample",
        "trials=40",
    ],
    "plug-ins": ["+sweep=my_sweep.yaml", "params.n_users=4", "trials=16"],
    "our own functions as plug-ins": [
        "channel._target_=anoncore.Rician",
        "channel.k_factor=2",
        "detectors.again._target_=anoncore.glrt_statistics",
        "params.detector=again",
        "trials=16",
    ],
}


def run_grid(name):
    rng = np.random.default_rng(0)
    np.save("h.npy", gaussian(rng, 40, 12, 8))
    np.save("single.npy", gaussian(rng, 10, 5, 6, 4).astype(np.complex64))
    for example in ("my_algorithms.py", "my_sweep.yaml"):
        shutil.copy(ROOT / "examples" / example, example)
    return pipeline.run(GRIDS[name], cluster="serial", figures=False)


@pytest.mark.parametrize("name", GRIDS)
def test_counts_and_store_names_are_those_of_the_first_release(name):
    results, recorded = run_grid(name), json.loads(RECORD.read_text("utf-8"))[name]
    assert Path(results.encoding["source"]).name == recorded["store"]
    for variable, record in recorded["variables"].items():
        assert list(results[variable].dims) == record["dims"], variable
        values = results[variable].values.ravel()
        if variable in EXACT:
            np.testing.assert_array_equal(values, record["values"], variable)
        elif variable in TO_ROUNDING:
            np.testing.assert_allclose(values, record["values"], rtol=1e-4, atol=1e-5, err_msg=variable)
        elif variable == "ser_high":  # Higher where few blocks are bad, and otherwise the same.
            released, wrong_blocks = np.array(record["values"]), results["ser"] * results["n_trials"]
            wrong_blocks = wrong_blocks.min([d for d in wrong_blocks.dims if d not in record["dims"]])
            wrong_blocks = wrong_blocks.transpose(*record["dims"]).values.ravel()
            same = (wrong_blocks == 0) | (wrong_blocks >= 40)
            assert np.all(values >= released * (1 - 1e-4) - 1e-5)
            np.testing.assert_allclose(values[same], released[same], rtol=1e-4, atol=1e-5)
        else:
            assert np.all(values <= record["values"]), variable


SCRIPT = """\
import anoncore
import pipeline
from anoncore import design_precoder as solve

MODEL = anoncore.Rician(3)


def draw(rng, n_users, n_rx, n_tx):
    return MODEL(rng, n_users, n_rx, n_tx)


def precode(link):
    return solve(link.channel, link.alias_channels, link.symbols)


results = pipeline.run(
    channel={"_target_": "__main__.draw"},
    precoders={"own": {"_target_": "__main__.precode"}},
    codes={"own": {"_target_": "anoncore.LDPC"}},
    params={"precoder": "own", "code": "own"},
    trials=1, cluster="serial", figures=False,
)
print(results.encoding["source"][-26:])
"""


def test_a_script_that_holds_our_objects_keeps_its_store_name():
    """That which commit 87c6b38 gave it. Its digest names their modules, which have moved since."""
    Path("notebook.py").write_text(SCRIPT, "utf-8")
    printed = subprocess.check_output([sys.executable, "notebook.py"], encoding="utf-8")
    assert printed.strip() == "experiment-37ffcf9ac9.zarr"


def test_a_function_without_text_is_hashed_with_our_modules_as_they_were():
    typed = {"anoncore": anoncore, "Transmission": anoncore.Transmission, "__name__": "__main__"}
    exec("def precode(link): return anoncore.kld and Transmission(signal=link.channel)", typed)
    pickled = reach_of(typed["precode"]).first_text
    assert b"anoncore.precoding.interface" in pickled
    assert b"anoncore.channel" not in pickled
    assert anoncore.Transmission.__module__ in sys.modules and "anoncore.channel" in sys.modules
