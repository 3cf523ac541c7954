"""Results that are empty, masked, reduced or already selected get a right answer or a clear error."""

from functools import partial

import pytest
import xarray as xr
from helpers import run

import pipeline
from pipeline import figures
from pipeline.figures.tables import table

SWEPT = {"snr_db": [0, 10, 20], "epsilon": [1e-3, 0.1], "detector": ["glrt", "replay", "genie"]}
SMALL = {"n_users": 4, "n_rx": 4, "n_tx": 3, "n_streams": 2, "block_length": 6, "noise_model": "independent"}

crossing = partial(pipeline.crossing, variable="ser", target=0.2, along="snr_db", read="der")
price = partial(figures.price, variable="ser", target=0.2)
FIGURES = [figures.rate, figures.tradeoff, figures.cover, price]


@pytest.fixture(scope="module")
def results(tmp_path_factory):
    return run(tmp_path_factory.mktemp("selections") / "swept.zarr", params=SMALL | SWEPT, trials=32)


@pytest.mark.parametrize("selection", [{}, {"detector": "genie"}, {"detector": "glrt", "snr_db": 10}])
def test_a_worst_case_is_its_own_worst_case(results, selection):
    worst = pipeline.worst_case(results.sel(selection))
    xr.testing.assert_identical(pipeline.worst_case(worst), worst)


@pytest.mark.parametrize("function", [pipeline.worst_case, crossing, *FIGURES])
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


@pytest.mark.parametrize("draw", FIGURES)
@pytest.mark.parametrize(
    ("change", "message"),
    [
        (lambda results: results["der"], "must be a dataset"),
        (lambda results: {"A": results["der"]}, "must be a dataset"),
        (lambda results: results[["ser"]], "has no der"),
        (lambda results: results.stack(point=["epsilon", "detector"]), "stacked dimension point"),
    ],
)
def test_a_figure_says_what_it_lacks(results, draw, change, message):
    with pytest.raises(pipeline.ConfigError, match=message):
        draw(change(results))


@pytest.mark.parametrize("draw", [figures.rate, figures.tradeoff, price])
def test_a_masked_dataset_is_drawn_as_the_selected_one(results, draw):
    worst = pipeline.worst_case(results)
    masked, selected = worst.where(worst["snr_db"] > 0, drop=True), worst.sel(snr_db=[10, 20])
    assert table(draw(masked)) == table(draw(selected)) != ""


def test_a_dimension_without_a_coordinate_is_numbered(results):
    one = results.sel(epsilon=0.1, detector="glrt")
    header = table(figures.rate(xr.concat([one, one], "run", data_vars="all"), "ser")).partition("\n")[0]
    assert header.split(",")[1::3] == ["ser_run_0", "ser_run_1"]


def test_part_of_a_trial_is_drawn_or_refused(results):
    trial = pipeline.replay_trial(results.encoding["source"], 0, snr_db=10, epsilon=0.1)
    received = figures.constellation(trial.isel(slot=0)).axes[0].lines[-3]
    assert len(received.get_xdata()) == SMALL["n_streams"]
    assert table(figures.statistics(trial.transpose())) == table(figures.statistics(trial))
    with pytest.raises(pipeline.ConfigError, match="all of the trial's users"):
        figures.statistics(trial.isel(user=[1, 2]))
    for draw in (figures.constellation, figures.statistics):
        with pytest.raises(pipeline.ConfigError, match="Give a trial"):
            draw(results)
        with pytest.raises(pipeline.ConfigError, match="empty"):
            draw(trial.isel(slot=[]))
