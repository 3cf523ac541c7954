"""`crossing`, on curves whose crossings are known."""

import numpy as np
import pytest
import scipy.special
import xarray as xr
from helpers import run

import pipeline
from anoncore.statistics import intervals

NAN, INF = np.nan, np.inf


def curves(along, axis, **rates):
    """Each rate has limits a tenth below and above it; a zero has the upper limit 1e-5."""
    variables = {}
    for name, values in rates.items():
        rate = np.array(values, float)
        variables |= {name: rate, f"{name}_low": rate / 1.1, f"{name}_high": np.maximum(rate * 1.1, 1e-5)}
    return xr.Dataset({name: (along, values) for name, values in variables.items()}, {along: axis})


def read(*arguments, **keys):
    found = pipeline.crossing(*arguments, **keys)
    return [float(found[name]) for name in ("value", "low", "high")]


@pytest.mark.parametrize(
    ("axis", "ser"),
    [([0, 10], [1e-2, 1e-4]), ([10, 20, 0], [1e-4, 0, 1e-2]), ([0, 3, 10], [1e-2, NAN, 1e-4])],
)
def test_ser_is_interpolated_by_its_logarithm_whatever_the_order_and_gaps(axis, ser):
    half = 5 * np.log10(1.1)
    assert read(curves("snr_db", axis, ser=ser), "ser", 1e-3, along="snr_db") == pytest.approx(
        [5, 5 - half, 5 + half]
    )


@pytest.mark.parametrize("ser", [[0.1, 0.01], [0, 0], [NAN, NAN], [1e-2, NAN]])
def test_a_curve_that_does_not_cross_gives_nan(ser):
    assert np.isnan(read(curves("snr_db", [0, 10], ser=ser), "ser", 1e-3, along="snr_db")).all()


def test_a_point_on_the_target_is_one_crossing():
    found = pipeline.crossing(curves("snr_db", [0, 1, 2], der=[0.5, 0.3, 0.1]), "der", 0.3, along="snr_db")
    assert found["value"] == 1 and found["n_crossings"] == 1 and found["low"] < 1 < found["high"]


def test_two_crossings_warn_and_the_interval_spans_both():
    with pytest.warns(UserWarning, match="more than once"):
        value, low, high = read(
            curves("snr_db", [0, 10, 20], der=[0.5, 0.1, 0.5]), "der", 0.3, along="snr_db"
        )
    assert value == pytest.approx(5) and low < 5 and 15 < high < 20


def test_no_value_is_invented_beside_a_zero():
    with pytest.warns(UserWarning, match="without errors"):
        value, low, high = read(curves("snr_db", [0, 10], ser=[1e-2, 0]), "ser", 1e-3, along="snr_db")
    assert np.isnan(value) and low == 0 and 3 < high < 10


def test_epsilon_is_logarithmic_and_may_be_zero_or_infinite():
    results = curves("epsilon", [0, 1e-4, 1e-2, INF], der=[0.8, 0.4, 0.2, 0], ser=[1e-1, 1e-2, 1e-4, 1e-5])
    assert read(results, "der", 0.3, along="epsilon")[0] == pytest.approx(1e-3)
    assert read(results, "der", 0.3, along="epsilon", log_along=False)[0] == pytest.approx(5.05e-3)
    assert read(results, "der", 0.3, along="epsilon", read="ser")[0] == pytest.approx(1e-3)
    assert read(results, "der", 0.6, along="epsilon", read="ser")[0] == pytest.approx(10**-1.5)
    for target, limits in ((0.6, [0, 1e-4]), (0.1, [1e-2, INF])):
        with pytest.warns(UserWarning, match="0 or infinite"):
            np.testing.assert_equal(read(results, "der", target, along="epsilon"), [NAN, *limits])


def test_an_interval_that_runs_off_the_grid_is_open():
    results = curves("snr_db", [0, 10], der=[0.5, 0.29], ser=[1e-2, 1e-3])
    _, low, high = read(results, "der", 0.3, along="snr_db")
    assert 0 < low < 10 and high == INF
    _, low, high = read(results, "der", 0.3, along="snr_db", read="ser")
    assert low == 0 and 1e-3 < high < 1e-2


@pytest.mark.parametrize(
    ("along", "axis", "limits"),
    [
        ("epsilon", [1e-3, 1e-2], [0, INF]),
        ("snr_db", [0, 10], [-INF, INF]),
        ("noise_spread_db", [1, 2], [0, INF]),
        ("evm", [0.01, 0.1], [0, 1]),
        ("n_users", [4, 8], [2, INF]),
        ("n_blocks", [2, 4], [1, INF]),
        ("k_factor", [1, 3], [0, INF]),
        ("rx_correlation", [0.2, 0.4], [0, 1]),
        ("mine_backoff", [1, 2], [-INF, INF]),
        ("k_factor", [-3, 3], [-3, INF]),  # a plug-in's option of the same name
    ],
)
def test_a_limit_stays_within_what_the_axis_can_be(along, axis, limits):
    results = curves(along, axis, der=[0.31, 0.29])
    assert read(results, "der", 0.3, along=along)[1:] == limits
    if min(axis) > 0:
        assert read(results, "der", 0.3, along=along, log_along=True)[1] == max(limits[0], 0)


@pytest.mark.parametrize(
    ("name", "most"), [("ser", 1), ("der_expected", 0.75), ("leakage", 2), ("entropy", 2), ("sdr", INF)]
)
def test_a_limit_stays_within_what_the_variable_read_can_be(name, most):
    results = curves("snr_db", [0, 10], der=[0.31, 0.29], **{name: [0.2, 0.1]}).assign_coords(n_users=4)
    assert read(results, "der", 0.3, along="snr_db", read=name)[1:] == [0, most]


def test_nothing_is_read_across_points_at_which_the_variable_read_is_nan():
    ser, keys = [1e-1, 1e-2, 1e-3, 1e-4], {"along": "snr_db", "read": "der_expected"}
    results = curves("snr_db", [0, 1, 2, 3], ser=ser, der_expected=[0.4, 0.3, NAN, 0.1])
    assert read(results, "ser", 10**-1.5, **keys)[0] == pytest.approx(0.35)
    assert read(results, "ser", 1.01e-2, **keys)[1:] == [0, 1]  # The interval reaches the gap.
    for gaps in (results, results.assign(der_expected=results["der_expected"] * NAN)):
        with pytest.warns(UserWarning, match="1 of 1 curves cross where der_expected is NaN"):
            found = pipeline.crossing(gaps, "ser", 10**-2.5, **keys)
        assert found["n_crossings"] == 1 and found[["value", "low", "high"]].to_array().isnull().all()


def test_along_may_be_one_key_of_a_paired_dimension():
    results = curves("n_rx_n_tx", ["16, 4", "8, 4", "12, 6"], der=[0.1, 0.5, 0.4]).assign_coords(
        n_rx=("n_rx_n_tx", [16, 8, 12]), n_tx=("n_rx_n_tx", [4, 4, 6])
    )
    assert read(results, "der", 0.25, along="n_rx")[0] == pytest.approx(14)
    with pytest.raises(pipeline.ConfigError, match="n_tx repeats a value"):
        pipeline.crossing(results, "der", 0.25, along="n_tx")
    with pytest.raises(pipeline.ConfigError, match=r"Here: \['n_rx', 'n_tx'\]"):
        pipeline.crossing(results, "der", 0.25, along="n_rx_n_tx")


def test_the_result_says_what_it_shows_and_whether_its_der_is_only_a_bound():
    results = curves("snr_db", [0, 5, 10], der=[0.5, NAN, 0.1], ser=[0.1, NAN, 1e-3]).expand_dims(case=2)
    results["bayes"] = (("case", "snr_db"), [[True, False, True], [True, True, False]])
    found = pipeline.crossing(results, "ser", 1e-2, along="snr_db", read="der")
    assert found["upper_bound"].values.tolist() == [False, True]
    assert found["value"].attrs.items() >= {"shown": "der", "variable": "ser", "target": 1e-2}.items()
    assert "upper_bound" not in pipeline.crossing(results, "ser", 1e-2, along="snr_db").coords


@pytest.mark.parametrize(
    ("variable", "target", "along", "message"),
    [
        ("sre", 0.1, "snr_db", "Choose from: ser"),
        ("ser", 0, "snr_db", "above 0"),
        ("ser", NAN, "snr_db", "finite"),
        ("ser", 0.1, "epsilon", "swept axis"),
    ],
)
def test_bad_input_is_refused(variable, target, along, message):
    with pytest.raises(pipeline.ConfigError, match=message):
        pipeline.crossing(curves("snr_db", [0, 10], ser=[0.5, 0.01]), variable, target, along=along)


def test_other_dimensions_are_kept_in_a_real_run_and_its_worst_case(store):
    params = {"epsilon": [1e-4, 1e-2, 10], "snr_db": [10, 14], "detector": ["glrt", "subspace"]}
    results = run(store, params=params, trials=96)
    found = pipeline.crossing(results, "der", 0.2, along="epsilon", read="margin")
    assert found["value"].dims == ("snr_db", "detector") and found["snr_db"].attrs["units"] == "dB"
    assert ((found["low"] < found["value"]) & (found["value"] < found["high"])).all()
    worst = pipeline.crossing(pipeline.worst_case(results), "der", 0.2, along="epsilon")
    each = pipeline.crossing(results, "der", 0.2, along="epsilon")
    assert (worst["value"] <= each["value"].min("detector") * (1 + 1e-9)).all() and "caution" in worst.attrs
    with pytest.raises(pipeline.ConfigError, match="does not depend on snr_db"):
        pipeline.crossing(results, "margin", 0.1, along="snr_db")


@pytest.mark.filterwarnings("ignore:.*curves cross")
@pytest.mark.parametrize("shared", [True, False])
@pytest.mark.parametrize("n_trials", [200, 1000])
def test_coverage_on_closed_forms(rng, shared, n_trials):
    """BPSK in Rayleigh block fading, and a DER that falls linearly. The points share the fading, or not."""
    snr_db, size, runs = np.arange(0.0, 31, 3), 100, 500
    shape = (runs, 1 if shared else len(snr_db), n_trials)
    gain = rng.exponential(size=shape) * 10 ** (snr_db[:, None] / 10)
    errors = rng.binomial(size, scipy.special.erfc(np.sqrt(gain)) / 2).astype(float)
    wrong = (rng.random(shape) < 0.6 - snr_db[:, None] / 60).sum(-1)
    sums, n = [(errors**power).sum(-1) for power in (1, 2, 3)], np.array(float(n_trials))
    columns = [
        sums[0] / (n * size),
        *intervals.clustered(*sums, n, size),
        wrong / n,
        *intervals.wilson(wrong, n),
    ]
    names = [name + end for name in ("ser", "der") for end in ("", "_low", "_high")]
    results = xr.Dataset(
        {name: (("run", "snr_db"), values) for name, values in zip(names, columns, strict=True)},
        {"snr_db": snr_db},
    )
    snr = 10**1.35
    ser, der = (1 - np.sqrt(snr / (1 + snr))) / 2, 0.6 - 13.5 / 60
    for found, truth in (
        (pipeline.crossing(results, "ser", ser, along="snr_db"), 13.5),
        (pipeline.crossing(results, "der", der, along="snr_db"), 13.5),
        (pipeline.crossing(results, "der", der, along="snr_db", read="ser"), ser),
    ):
        assert ((found["low"] <= truth) & (truth <= found["high"])).mean() >= 0.93
        assert (found["high"] - found["low"]).median() < 12 * found["value"].std()


def test_the_expected_der_gives_the_same_crossing_within_narrower_limits(store):
    params = {"precoder": "zf", "noise_spread_db": 0, "detector": ["replay", "glrt"], "n_users": 4}
    results = run(store, params=params | {"snr_db": [-30, -25, -20, -15, -10]}, trials=256)
    counted, expected = (
        pipeline.crossing(results, der, 0.25, along="snr_db") for der in ("der", "der_expected")
    )
    assert expected["value"].sel(detector="glrt").isnull() and counted["upper_bound"].sel(detector="glrt")
    counted, expected = counted.sel(detector="replay"), expected.sel(detector="replay")
    assert counted["low"] < expected["value"] < counted["high"] and not counted["upper_bound"]
    assert expected["high"] - expected["low"] < 0.7 * (counted["high"] - counted["low"])
    worst = pipeline.worst_case(results)
    assert read(worst, "der_expected", 0.25, along="snr_db", read="der_expected")[0] == pytest.approx(0.25)


@pytest.mark.parametrize("name", ["coded_bler", "coded_ber"])
def test_coded_rates_are_met_and_read_by_their_logarithms(name):
    results = curves("snr_db", [0, 10], der=[0.5, 0.3], **{name: [1e-1, 1e-3]})
    assert read(results, name, 1e-2, along="snr_db")[0] == pytest.approx(5)
    assert read(results, "der", 0.4, along="snr_db", read=name)[0] == pytest.approx(1e-2)
    assert read(results, "der", 0.31, along="snr_db", read=name)[1] == 0
