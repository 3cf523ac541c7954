"""Points that are too large to run: they are refused at once, or skipped without losing what they hold."""

import pytest
import xarray as xr
from helpers import run

import pipeline
from pipeline.commands.cli import main

WIDE = ["params.snr_db={start:0,stop:30,step:0.1}", "params.noise_spread_db={start:0,stop:3,step:0.05}"]


@pytest.mark.parametrize(
    "large",
    [
        ["params.n_users=140", "params.detector=replay"],
        ["params.code=ldpc", "params.block_length=1000"],
        ["params.precoder=zf", "params.block_length=20000", "params.n_streams=8"],
    ],
)
def test_one_block_that_is_too_large_is_refused(large, capsys):
    assert main([*WIDE, *large, "trials=1", "cluster=serial"]) == 2
    said = capsys.readouterr().err
    assert "the limit is 2 GiB" in said and "301 SNR(s) × 61 spread(s)" in said


@pytest.mark.parametrize("detector", ["glrt", "replay"])
def test_a_point_that_is_skipped_later_keeps_its_results_and_their_marks(store, detector, capsys):
    params = {"n_users": [4, 1024], "precoder": "zf", "detector": detector, "noise_model": "independent"}
    before = run(store, params=params | {"n_blocks": [1]}, trials=2)
    after = run(store, params=params | {"n_blocks": [1, 1024]}, trials=2, impossible="skip")
    assert after["stop_reason"].values.tolist() == ["trials", "skipped"]
    for derive in (xr.Dataset.copy, pipeline.worst_case):
        old, new = (derive(each).drop_vars("stop_reason").sel(n_users=1024) for each in (before, after))
        xr.testing.assert_equal(new.sel(n_blocks=[1]), old)
        assert not new["bayes"].sel(n_blocks=1024)
    marks = pipeline.worst_case(after)["upper_bound"].sel(n_users=1024)
    assert marks.values.tolist() == [detector == "glrt", False]
