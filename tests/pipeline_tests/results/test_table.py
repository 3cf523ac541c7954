"""The tables that a run and `show` print."""

import json
import re

import numpy as np
import pytest
import xarray as xr
from helpers import ROOT, run

import pipeline
from pipeline.commands.cli import main
from pipeline.results.adversary import UPPER_BOUND
from pipeline.results.needed import snr_needed
from pipeline.results.table import print_summary
from pipeline.results.thinning import thin

QUICK = ["cluster=serial", "figures=false", "output=a.zarr"]


@pytest.fixture
def printed(capsys):
    def call(results, **keywords):
        capsys.readouterr()
        print_summary(results, **keywords)
        return capsys.readouterr().out

    return call


def interval(cell, name, style, ends=("", "_low", "_high")):
    return "{} [{}, {}]".format(*(format(cell[name + end].item(), style) for end in ends))


@pytest.mark.parametrize("sweep", sorted(path.stem for path in (ROOT / "conf/sweep").glob("*.yaml")))
def test_a_shipped_sweep_ends_within_36_lines(sweep, capsys):
    assert main([f"+sweep={sweep}", "trials=2", *QUICK]) == 0
    lines = capsys.readouterr().out.splitlines()
    assert len(lines) <= 36 and max(map(len, lines)) <= 80
    assert "DER" in lines[1]


def test_the_main_job_has_a_row_for_every_epsilon_and_snr(store, printed):
    results = run(store, "+sweep=noise_heterogeneity", trials=10)
    heading, _, *rows = (line.split() for line in printed(results).splitlines()[2:14])
    spreads = [float(text) for text in heading[2:-1]]
    assert (spreads[0], spreads[-1], heading[-1]) == (0, 3, "SER")
    table = np.array([row[:-1] for row in rows], float).reshape(5, 2, -1)
    assert table[:, 0, 0].tolist() == results["epsilon"].values.tolist()
    np.testing.assert_allclose(table[..., 2:], results["der"].sel(noise_spread_db=spreads))
    within = float(re.search(r"DER within ([\d.]+)", " ".join(printed(results).split()))[1])
    assert within >= (results["der_high"] - results["der"]).sel(noise_spread_db=spreads).max()
    assert printed(results, whole=True).count("]*") + printed(results, whole=True).count(")*") == 130


def test_a_sweep_of_the_snr_leads_with_the_snr_needed(store, printed):
    results = run(store, params={"precoder": ["zf", "anonymous"], "snr_db": [0, 6, 10, 12, 13]}, trials=200)
    title, _, _, zf, p2 = printed(results).splitlines()[1:6]
    found = pipeline.crossing(results, "ser", 1e-3, along="snr_db").sel(precoder="zf")
    assert "SER 0.001" in title and "not by 13" in p2
    assert interval(found, "", ".1f", ("value", "low", "high")) in zf


@pytest.mark.parametrize(
    ("ser", "snr", "der", "is_interpolated", "is_reached"),
    [
        ([1e-1, 1e-2, 1e-4], 15, 0.25, True, True),
        ([1e-1, 1e-2, 0], 20, 0.2, False, True),
        ([1e-4, 1e-5, 0], 0, 0.4, False, True),
        ([1e-1, 1e-2, 5e-3], 20, 0.2, False, False),
        ([1e-1, 1e-2, np.nan], 10, 0.3, False, False),
    ],
)
def test_the_snr_needed_is_measured_where_it_cannot_be_interpolated(
    ser, snr, der, is_interpolated, is_reached
):
    rates = xr.Dataset({"ser": ("snr_db", ser), "der": ("snr_db", [0.4, 0.3, 0.2])}, {"snr_db": [0, 10, 20]})
    for name in ("ser", "der"):
        rates[f"{name}_low"], rates[f"{name}_high"] = rates[name] / 2, 2 * rates[name] + 1e-5
    needed = snr_needed(rates, "ser", 1e-3)
    assert (needed["snr"].item(), needed["der"].item()) == pytest.approx((snr, der))
    assert (needed["is_interpolated"], needed["is_reached"]) == (is_interpolated, is_reached)
    assert needed["snr_low"] <= snr <= needed["snr_high"]


def test_the_table_fits_and_says_what_is_only_a_bound(store, printed):
    params = {
        "alias_selection": ["random", "noise_optimal"],
        "noise_model": ["relative", "independent"],
        "symbol_knowledge": ["true", "decoded"],
        "noise_spread_db": [0.5, 1, 1.5, 2, 2.5, 3],
        "detector": ["glrt", "least_distance", "replay"],
        "n_users": 4,
    }
    results = run(store, params=params, trials=3)
    for text in (printed(results), printed(results, whole=True)):
        assert max(map(len, text.splitlines())) <= 80
        assert UPPER_BOUND in " ".join(text.split())
    exact = results.sel(noise_model="independent", symbol_knowledge="true", alias_selection="random")
    exact = exact.sel(noise_spread_db=1.5)
    assert "*" not in printed(exact)


def test_the_expected_der_stands_for_the_counted_one_where_it_covers_every_trial(store, printed):
    params = {"precoder": "symmetric", "detector": "replay", "noise_model": ["relative", "independent"]}
    results = run(store, params=params, trials=40)
    bound, exact = results.isel(noise_model=0), results.isel(noise_model=1)
    assert interval(bound, "der", ".4f") + "*" in printed(results)
    assert interval(exact, "der_expected", ".4f") + "^" in printed(results)
    bits = [np.log2(15 * (1 - exact[f"der_expected{end}"].item())) for end in ("", "_high", "_low")]
    assert "{:.2f} [{:.2f}, {:.2f}]".format(*bits) in printed(exact)
    assert interval(exact, "der", ".4f") in printed(results, whole=True)
    begun_without = exact.assign(n_der_expected_trials=exact["n_der_expected_trials"] - 1)
    assert interval(exact, "der", ".4f") in printed(begun_without) and "^" not in printed(begun_without)


def test_a_detector_that_does_worse_than_guessing_is_not_taken_for_anonymity(store, printed):
    results = run(store, params={"n_rx": 8}, trials=100)
    text = " ".join(printed(results).split())
    assert results["der"] == 1 and "1.0000" not in text
    assert "0.9333" in text and "worse than guessing" in text


def test_a_cautions_command_stays_on_one_line(store, printed):
    command = "  python -m pipeline" + " key=value" * 12
    results = run(store, trials=1).assign_attrs(cautions=json.dumps([f"Rerun these cells:\n{command}"]))
    assert printed(results).splitlines()[-3:-1] == ["Caution: Rerun these cells:", command]


@pytest.mark.parametrize("most", range(1, 8))
def test_thinning_keeps_the_default(most):
    kept = thin(xr.Dataset(coords={"snr_db": np.arange(0, 24)}), ["snr_db"], most)["snr_db"].values.tolist()
    assert (20 in kept, len(set(kept)), kept) == (True, most, sorted(kept))


def test_the_limit_of_a_rate_without_errors_does_not_stand_in_the_rates_place(store, printed):
    results = run(store, params={"precoder": "zf", "snr_db": [11, 60]}, trials=100)
    limit = results["ser_high"][1].item()
    assert results["ser"][1] == 0 < results["ser"][0] < limit
    assert printed(results).splitlines()[4].endswith(f"no errors [0, {limit:.2e}]")

    errors = {"csi_error_tx": [0, 1e-9], "csi_error_rx": [0, 1e-9]}  # so wide a row loses the SER's limits
    wide = run("wide.zarr", params={"precoder": "zf", "snr_db": [11, 60]} | errors, trials=100)
    text = printed(wide)
    assert [line.split()[-1] for line in text.splitlines() if " 60 " in line] == ["0"] * 4
    assert limit <= float(re.search(r"up to ([\d.]+) where 0", " ".join(text.split()))[1]) < 1.1 * limit
