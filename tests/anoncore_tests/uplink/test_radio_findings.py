"""Cover's rates on good radios, and on radios at the limits of 5G NR, on which docs/anonymity.md rests."""

import numpy as np
import pytest
from helpers import run

TRIALS = 200
HEADLINE = {"n_aliases": 14, "cover": 0.9, "snr_db": 18.8}
ONE_STREAM = {"n_streams": 1, "snr_db": 12}


@pytest.mark.parametrize(
    ("params", "bler", "der"),
    [
        pytest.param({}, 0.01, 0.68, id="good radios"),
        pytest.param({"evm": 0.125}, 1, 0.76, id="the EVM of 16-QAM"),
        pytest.param({"carrier_offset": 0.0125}, 0.71, 0.17, id="the carrier offset"),
        pytest.param(ONE_STREAM | {"evm": 0.125, "cover": 0.7}, 0.005, 0.61, id="one stream at 12.5 %"),
        pytest.param(ONE_STREAM | {"evm": 0.175, "cover": 0.5}, 0.006, 0.42, id="one stream at 17.5 %"),
    ],
)
def test_cover_has_the_documented_rates(store, params, bler, der):
    results = run(store, "+sweep=cover", trials=TRIALS, params=HEADLINE | params)
    assert results["bayes"].item()
    for name, rate in {"coded_bler": bler, "der_expected": der}.items():
        four_sigma = 4 * np.sqrt(rate * (1 - rate) / TRIALS)
        assert results[name].item() == pytest.approx(rate, abs=four_sigma + 1 / TRIALS), name
