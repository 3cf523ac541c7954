"""`cheapest` on tables whose answer can be read off, and on a run."""

import itertools

import numpy as np
import pytest
import xarray as xr
from helpers import run

import pipeline

TARGETS = {"at_least": {"der": 0.5}, "at_most": {"bler": 0.01}}


def table(*rows, bayes=True):
    """A row is the power, the DER of glrt and of replay, and the BLER. Limits lie 0.05 and 50 % away."""
    power, *ders, bler = (xr.DataArray(column, dims="cover") for column in np.array(rows).T)
    der = xr.concat(ders, "detector")
    variables = {"der": der, "der_low": der - 0.05, "der_high": der + 0.05, "power": power}
    variables |= {"bler": bler, "bler_low": bler / 2, "bler_high": bler * 1.5}
    variables["bayes"] = ("detector", [False, bayes])
    return xr.Dataset(variables, {"cover": np.arange(len(rows)), "detector": ["glrt", "replay"]})


ROWS = [
    (1, 0.9, 0.10, 0.001),  # hides from glrt alone
    (2, 0.9, 0.52, 0.001),  # Its DER may be below the target.
    (3, 0.9, 0.60, 0.009),  # Its BLER may be above.
    (4, 0.9, 0.60, np.nan),
    (np.nan, 0.9, 0.60, 0.001),
    (9, 0.9, 0.70, 0.001),
    (5, 0.9, 0.60, 0.001),
]


def test_it_goes_by_the_worst_detector_and_the_unfavourable_limits(capsys):
    point = pipeline.cheapest(table(*ROWS), "power", **TARGETS)
    assert (point["cover"], point["der"], point["worst_detector"]) == (6, 0.6, "replay")
    assert not point.dims and not point["upper_bound"] and not capsys.readouterr().err
    assert pipeline.cheapest(pipeline.worst_case(table(*ROWS)), "power", **TARGETS).identical(point)
    assert pipeline.cheapest(point, "power", **TARGETS).identical(point)


def test_a_coordinate_may_be_the_cost_or_a_target():
    assert pipeline.cheapest(table(*ROWS), "cover", **TARGETS)["cover"] == 4
    assert pipeline.cheapest(table(*ROWS), "power", at_least={"cover": 2})["cover"] == 2


def test_an_upper_bound_stays_marked(capsys):
    for results in (table(*ROWS, bayes=False), table(*ROWS).sel(detector="glrt")):
        point = pipeline.cheapest(results, "power", **TARGETS)
        assert point["upper_bound"] and "upper bound" in point.attrs["caution"]
        assert "only an upper bound" in capsys.readouterr().err


def test_it_says_how_near_each_target_came():
    with pytest.raises(pipeline.ConfigError, match=r"No point.*\n.*met by 1 of 3, best lower limit 0.55\n"):
        pipeline.cheapest(table(*ROWS[:3]), "power", **TARGETS)


@pytest.mark.parametrize(
    ("cost", "targets", "message"),
    [
        ("watts", {}, "Choose from: der, bler, cover"),
        ("worst_detector", {}, "of numbers"),
        ("power", {"at_most": {"coded_bler": 0.1}}, "'coded_bler' is no variable"),
        ("power", {"at_most": {"bler": "1%"}}, "needs a number"),
        ("power", {"at_least": 0.5}, "must be a dictionary"),
    ],
)
def test_mistakes_are_named(cost, targets, message):
    with pytest.raises(pipeline.ConfigError, match=message):
        pipeline.cheapest(table(*ROWS), cost, **targets)


def test_on_a_run_it_finds_what_a_loop_over_the_cells_finds(store):
    axes = {"snr_db": [50, -5, 40, 20], "n_aliases": [1, 4], "pads": ["none", "shared"]}
    fixed = {
        "precoder": "group",
        "n_users": 5,
        "n_tx": 11,
        "noise_model": "independent",
        "detector": ["genie", "replay"],
    }
    results = run(store, params=axes | fixed, trials=64)
    cells = [
        results.sel(dict(zip(axes, each, strict=True), detector="replay"))
        for each in itertools.product(*axes.values())
    ]
    good = [cell for cell in cells if cell["der_low"] >= 0.55 and cell["bler_high"] <= 0.2]
    assert 1 < len(good) < len(cells)
    best = min(good, key=lambda cell: cell["radiated_snr_db"])
    point = pipeline.cheapest(results, "radiated_snr_db", at_least={"der": 0.55}, at_most={"bler": 0.2})
    assert [point[name].item() for name in axes] == [best[name].item() for name in axes]


@pytest.mark.parametrize("target", ["der", "der_low", "leakage_high"])
def test_a_bound_is_announced_for_every_target_that_rests_on_the_detector(store, capsys, target):
    results = run(store, trials=16)
    capsys.readouterr()
    pipeline.cheapest(results, "snr_db", at_least={target: 0})
    assert "only an upper bound" in capsys.readouterr().err
