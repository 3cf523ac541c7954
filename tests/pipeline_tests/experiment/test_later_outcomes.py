"""The coded error rates and the radiated power, and users' names that are older than ours."""

from pathlib import Path

import numpy as np
import pytest
from helpers import assert_same, run

import pipeline

SMALL = {"n_users": 4, "n_rx": 4, "n_tx": 3, "n_streams": 2, "precoder": "zf", "snr_db": 3}
CODED = ["coded_bler", "coded_bler_low", "coded_bler_high", "coded_ber", "coded_ber_low", "coded_ber_high"]

OWN = """
import anoncore

def length(sent):
    return sent.symbols.real[:, 0, 0] * 0 + sent.symbols.shape[-1]

def channel(rng, n_users, n_rx, n_tx, **unused):
    return anoncore.Rayleigh()(rng, n_users, n_rx, n_tx)

def detect(received, channels, symbols, variances, rate):
    return anoncore.glrt_statistics(received, channels, symbols, variances)
"""


def test_coded_rates_are_there_only_with_a_code_and_count_message_bits(store):
    assert "coded_bler" not in run(store, params=SMALL, trials=32)
    params = SMALL | {"code": ["none", "ldpc"], "code_rate": [0.5, 0.7]}
    results = run(store, params=params, trials=64)
    assert_same(results, run("fresh.zarr", params=params, trials=64))
    assert results[CODED].sel(code="none").to_array().isnull().all()
    coded = results.sel(code="ldpc")
    np.testing.assert_allclose(coded["coded_ber"] * 64 * np.array([60, 84]), coded["n_coded_bit_errors"])
    assert ((coded["coded_ber_low"] > 0) & (coded["coded_bler"] < coded["bler"])).all()

    each = pipeline.outcomes(store, range(64), code="ldpc", code_rate=0.7)
    assert ((each["coded_ber"] > 0) == each["coded_bler"]).all()
    assert each["coded_ber"].mean() == pytest.approx(float(coded["coded_ber"][1]))
    assert pipeline.outcomes(store, [0], code="none")["coded_bler"].isnull().all()
    for name in ("coded_bler", "coded_ber"):
        found = pipeline.compare(store, name, {"code_rate": 0.7}, {"code_rate": 0.5}, code="ldpc")
        assert found["difference"] == pytest.approx(np.diff(coded[name])[0])
    with pytest.raises(pipeline.ConfigError, match="no code there"):
        pipeline.compare(store, "coded_ber", {"code": "none"}, {"code": "ldpc"}, code_rate=0.5)


def test_a_stop_on_coded_errors_goes_by_raw_ones_where_there_is_no_code(store):
    stop = {"errors": 60, "metric": "coded_bler"}
    results = run(store, params=SMALL | {"code": ["none", "ldpc"]}, stop=stop, trials=2000)
    assert (results["stop_reason"] == "precision").all()
    assert results["n_trials"][0] == 128 < results["n_trials"][1]
    assert 60 <= results["n_coded_block_errors"][1] < 90
    with pytest.raises(pipeline.ConfigError, match="needs a code"):
        run("none.zarr", stop=stop)


def test_the_radiated_power_counts_every_member_that_covers(store):
    params = SMALL | {"precoder": "ci", "n_aliases": 3, "cover": [0, 0.4]}
    np.testing.assert_allclose(
        run(store, params=params, trials=8)["radiated_power"], [1, 0.6 + 4 * 0.4], 1e-5
    )


def test_metrics_options_and_channel_arguments_keep_names_that_we_took_later(store):
    Path("own.py").write_text(OWN, "utf-8")
    metrics = ["der_expected", "radiated_power", "der_genie", "cover"]
    keys = {
        "metrics": {name: {"_target_": "own.length"} for name in metrics},
        "channel": {"_target_": "own.channel", "carrier_offset": [1, 2], "code": "x", "missing_antennas": 9},
        "detectors": {"code": {"_target_": "own.detect", "_sweep_": {"rate": [7, 8]}}},
        "trials": 8,
    }
    params = SMALL | {"detector": ["code", "genie", "replay"], "noise_model": "independent"}
    results = run(store, params=params, **keys)
    for shown in (results, pipeline.worst_case(results)):
        assert (shown[metrics].to_array() == 30).all()
    assert results["der"].sizes == {"carrier_offset": 2, "detector": 3, "code_rate": 2}
    assert "der_expected_low" not in results and "coded_bler" not in results
    each = pipeline.outcomes(store, [0], import_plugins=True, carrier_offset=1, detector="replay")
    assert (each[metrics].to_array() == 30).all()
    for name in ("cover", "code_rate", "carrier_offset"):
        with pytest.raises(pipeline.ConfigError, match=f"params.{name} and .* cannot both be"):
            run("clash.zarr", params=params | {name: 0.01}, **keys)
