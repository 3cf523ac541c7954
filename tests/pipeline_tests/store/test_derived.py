"""`throughput` and `radiated_snr_db`, against the arrays of single trials and sizes worked out by hand."""

import shutil
from pathlib import Path

import numpy as np
import pytest
import xarray as xr
from helpers import ROOT, run

import anoncore
import pipeline


@pytest.mark.parametrize("code", ["none", "ldpc"])
def test_throughput_counts_the_message_bits_of_the_blocks_that_arrive_whole(store, code):
    fixed = {"precoder": "zf", "modulation": "8psk", "n_streams": 3, "block_length": 25, "code_rate": 0.5}
    snr_db = {"none": 14, "ldpc": 0}[code]
    results = run(store, params=fixed | {"code": ["none", "ldpc"], "snr_db": [0, 14, 60]}, trials=50)
    uplink = anoncore.Uplink(**fixed, code=code, snr_db=snr_db)
    block = uplink.send(range(50))
    heard = uplink.decode(block)
    if code == "ldpc":
        bits = block.message[(heard.message == block.message).all(1)].size
    else:
        bits = 3 * block.symbols[(heard.symbols == block.symbols).all((1, 2))].size
    cell, most = results.sel(code=code, snr_db=snr_db), {"none": 9, "ldpc": 113 / 25}[code]
    assert cell["throughput"] == pytest.approx(bits / (50 * 25))
    assert 0 < cell["throughput_low"] < cell["throughput"] < cell["throughput_high"] < most
    clear = results.sel(code=code, snr_db=60)
    limits = [clear[f"throughput{end}"] for end in ("_low", "", "_high")]
    np.testing.assert_allclose(limits, [most * 50 / (50 + 1.96**2), most, most], rtol=0.01)  # Wilson's


def test_the_radiated_snr_is_all_users_power_over_the_noise_that_was_drawn(store):
    params = {
        "precoder": "ci",
        "n_users": 5,
        "n_aliases": 3,
        "cover": [0, 0.4],
        "snr_db": [3, 10],
    }
    results = run(store, params=params | {"snr_reference": ["slot", "block", "stream"]}, trials=4)
    for reference in ("slot", "block", "stream"):
        point = {"snr_reference": reference, "snr_db": 3, "cover": 0.4}
        trial = pipeline.replay_trial(store, 0, **point)
        nominal = trial["noise_variances"][trial["sender"]].item()  # under the relative noise model
        expected = 10 * np.log10((0.6 + 4 * 0.4) / nominal)
        assert results["radiated_snr_db"].sel(point) == pytest.approx(expected, abs=1e-4)
    np.testing.assert_allclose(
        results["radiated_snr_db"].sel(cover=0, snr_reference="slot"), [3, 10], atol=1e-4
    )
    xr.testing.assert_equal(xr.open_zarr(store)["radiated_snr_db"].load(), results["radiated_snr_db"])


def test_its_standard_error_is_that_of_a_bootstrap(store, rng):
    def fading(link):
        return link.symbols.repeat(2, 1) * np.minimum(abs(link.channel[:, :1, :1]), 1) / np.sqrt(8)

    results = run(store, precoders={"x": fading}, params={"precoder": "x"}, trials=200)
    powers = pipeline.outcomes(store, range(200))["radiated_power"].values
    resampled = 10 * np.log10(rng.choice(powers, (4000, 200)).mean(1))
    assert results["radiated_snr_db_se"] == pytest.approx(resampled.std(), rel=0.05)


@pytest.mark.filterwarnings("error::RuntimeWarning")
def test_silence_is_minus_infinity(store):
    results = run(store, params={"epsilon": 0, "n_aliases": 2}, trials=2, report=True)
    assert (results["radiated_snr_db"], results["radiated_snr_db_se"]) == (-np.inf, 0)


def test_a_store_of_the_last_release_has_both():
    shutil.unpack_archive(ROOT / "tests/data/format-4.zip", "old")
    (store, *_) = sorted(Path("old").glob("*.zarr"))
    stored, results = xr.open_zarr(store).load(), pipeline.load(store)
    assert "throughput" not in stored and stored["modulation"] == "qpsk"
    expected = 2 * stored["n_streams"] * stored["code_rate"] * (1 - stored["coded_bler"])
    np.testing.assert_allclose(results["throughput"], expected.transpose(*results["throughput"].dims))
    expected = stored["snr_db"] + 10 * np.log10(stored["radiated_power"])
    np.testing.assert_allclose(
        results["radiated_snr_db"], expected.transpose(*results["radiated_snr_db"].dims)
    )


def seven(sent):
    return np.full(len(sent.signal), 7.0)


def fading(rng, n_users, n_rx, n_tx, **options):
    return anoncore.Rayleigh()(rng, n_users, n_rx, n_tx)


@pytest.mark.parametrize("name", ["throughput", "throughput_low", "radiated_snr_db"])
def test_a_metric_or_coordinate_keeps_such_a_name(name):
    for keys in ({"metrics": {name: seven}}, {"channel": {"_target_": fading, name: [7]}}):
        results = run(f"{next(iter(keys))}.zarr", trials=2, **keys)
        assert results[name].item() == 7
        assert ("throughput_high" in results) == (name == "radiated_snr_db")
