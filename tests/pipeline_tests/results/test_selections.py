"""Results that are empty, masked, reduced or already selected get a right answer or a clear error."""

from functools import partial

import pytest
import xarray as xr
from helpers import run

import pipeline

SWEPT = {"snr_db": [0, 10, 20], "epsilon": [1e-3, 0.1], "detector": ["glrt", "replay", "genie"]}
SMALL = {"n_users": 4, "n_rx": 4, "n_tx": 3, "n_streams": 2, "block_length": 6, "noise_model": "independent"}

crossing = partial(pipeline.crossing, variable="ser", target=0.2, along="snr_db", read="der")


@pytest.fixture(scope="module")
def results(tmp_path_factory):
    return run(tmp_path_factory.mktemp("selections") / "swept.zarr", params=SMALL | SWEPT, trials=32)


@pytest.mark.parametrize("selection", [{}, {"detector": "genie"}, {"detector": "glrt", "snr_db": 10}])
def test_a_worst_case_is_its_own_worst_case(results, selection):
    worst = pipeline.worst_case(results.sel(selection))
    xr.testing.assert_identical(pipeline.worst_case(worst), worst)


@pytest.mark.parametrize("function", [pipeline.worst_case, crossing])
@pytest.mark.parametrize("dim", SWEPT)
def test_an_empty_selection_is_refused(results, function, dim):
    with pytest.raises(pipeline.ConfigError, match=f"empty: it has no value of {dim}"):
        function(results.isel({dim: []}))


@pytest.mark.parametrize("function", [pipeline.worst_case, crossing])
def test_masking_gives_what_selecting_gives(results, function):
    masked, selected = results.where(results["epsilon"] > 0.01, drop=True), results.sel(epsilon=[0.1])
    name = "value" if function is crossing else "der"
    assert function(selected)[name].notnull().all()
    xr.testing.assert_equal(function(masked)[name], function(selected)[name])
    assert masked["bayes"].dtype == float  # The caller's dataset stays as it was.


@pytest.mark.parametrize(
    ("change", "message"),
    [
        (lambda results: results["der"], "must be a dataset"),
        (lambda results: results[["ser"]], "has no der"),
        (lambda results: results.sel(detector="genie", drop=True), "needs the coordinate detector"),
        (lambda results: results[["der"]].mean("detector"), "needs the coordinate detector"),
    ],
)
def test_the_worst_case_says_what_it_lacks(results, change, message):
    with pytest.raises(pipeline.ConfigError, match=message):
        pipeline.worst_case(change(results))
