"""`samples` gives what a detector got in the run."""

import shutil
import sys
from pathlib import Path

import numpy as np
import pytest
import xarray as xr
from helpers import ROOT, run

import pipeline
from pipeline.results import sampling

INPUTS = ("received", "channels", "symbols", "noise_variances")
SPY = """
calls = []

def spy(*inputs):
    calls.append(inputs)
    return inputs[3]
"""


@pytest.mark.parametrize(
    "params",
    [
        {},
        {"csi_error_rx": 0.1, "symbol_knowledge": "decoded", "snr_db": 3, "masking": "group"},
        {"precoder": "soft_group", "cover": 0.5, "code": "ldpc", "symbol_knowledge": "decoded", "snr_db": 0},
        {"precoder": "mmse", "n_blocks": 2, "missing_antennas": 2, "iq_imbalance": 0.1},
    ],
    ids=str,
)
def test_they_are_what_a_detector_was_given(store, params):
    Path("spy.py").write_text(SPY, "utf-8")
    params = {"n_users": 4, "detector": "spy", "noise_model": "independent"} | params
    results = run(store, trials=9, params=params, detectors={"spy": {"_target_": "spy.spy"}})
    given = [call for call in sys.modules["spy"].calls if len(call[0]) == 9]
    data = pipeline.samples(store, range(9), import_plugins=True)
    assert len(given) == data.sizes.get("block", 1)
    for block, inputs in enumerate(given):
        for name, array in zip(INPUTS, inputs, strict=True):
            np.testing.assert_allclose(data[name].isel(block=block, missing_dims="ignore"), array, atol=1e-12)
    assert (data["noise_variances"].argmax("user") != data["sender"]).sum() == results["n_detection_errors"]
    assert ("true_channels" in data) == ("csi_error_rx" in params)
    if "true_symbols" in data:
        assert (data["true_symbols"] != data["symbols"]).any()


def test_a_large_range_is_lazy_and_goes_to_zarr(store, monkeypatch):
    run(store, trials=1, params={"snr_db": [0, 20], "detector": ["glrt", "replay"]})
    huge = pipeline.samples(store, range(1_000_000), snr_db=20)
    assert huge.nbytes > 2**34
    one = pipeline.replay_trial(store, 999_999, snr_db=20, detector="glrt")
    np.testing.assert_array_equal(huge["received"][-1], one["received"])
    assert huge["sender"][-1] == one["sender"]

    eager = pipeline.samples(store, range(50), snr_db=20)
    monkeypatch.setattr(sampling, "EAGER_BYTES", 0)
    monkeypatch.setattr(sampling, "CHUNK_BYTES", 2**19)
    lazy = pipeline.samples(store, range(50), snr_db=20)
    assert len(lazy.chunks["trial"]) > 2
    lazy.to_zarr("data.zarr", consolidated=False)
    xr.testing.assert_equal(xr.open_zarr("data.zarr", consolidated=False).load(), eager)
    with pytest.raises(pipeline.ConfigError, match="Choose snr_db"):
        pipeline.samples(store, range(5))


def test_a_learned_detector_beats_the_glrt_and_not_the_bayes_rule(store):
    shutil.copy(ROOT / "examples/learned.py", "learned.py")
    sys.path.insert(0, ".")
    import learned

    params = {"n_users": 5, "noise_model": "independent", "epsilon": 1e-2}
    run("training.zarr", trials=1, seed=1, params=params)
    learned.train(pipeline.samples("training.zarr", range(400)), "model.joblib")
    detectors = {"learned": {"_target_": "learned.Detector", "model": "model.joblib"}}
    der = run(
        store, trials=200, params=params | {"detector": ["glrt", "learned", "replay"]}, detectors=detectors
    )["der"]
    assert der[0] > 0.3 > 0.1 > der[1] >= der[2]
