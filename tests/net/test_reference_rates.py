"""Cover, pads, observers and QAM at the paper's sizes, against independent implementations."""

import numpy as np
import pandas as pd
import pytest
from helpers import ROOT
from scipy.stats import binomtest

from net import comparison
from net.cases import Case
from pipeline.config.compose import compose
from pipeline.config.parameters import PARAMETERS

FILES = {
    "cover_rates.csv": {},
    "uplink_rates.csv": {},
    "qam_rates.csv": {"n_streams": 4, "block_length": 30, "noise_spread_db": 0},
    "pads_rates.csv": {"pads": "shared", "code": "ldpc"},
}
REFERENCE = [
    row | common
    for name, common in FILES.items()
    for row in pd.read_csv(ROOT / "tests/data" / name).to_dict("records")
]
TRIALS = 96
LIMIT = 4.5  # standard errors
LAST_DIGIT = 1e-4  # of a DER in the files


def rates(row, trials, **keys):
    """Each trial's outcomes at a row's settings."""
    params = {name: value for name, value in row.items() if name in PARAMETERS}
    params |= {"noise_model": "independent", "alias_selection": "noise_matched", "detector": "genie"}
    if "pads" in row:  # All users form one group.
        params |= {"precoder": "soft_group", "n_users": row["n_aliases"] + 1}
    if (n_subcarriers := row.get("n_subcarriers", 1)) > 1:
        keys["channel"] = {"name": "multipath"} | {
            name: row[name] for name in ("delay_spread_ns", "spacing_khz")
        }
    found = comparison.simulated(Case(compose([], {"params": params, **keys})), range(trials))
    found["der"], found["ser"] = (
        found["doubt"],
        found["symbol_errors"] / (n_subcarriers * row["n_streams"] * row["block_length"]),
    )
    return {name: values.ravel() for name, values in found.items()}


@pytest.mark.parametrize("row", [row for row in REFERENCE if row.get("channel", "rayleigh") == "rayleigh"])
def test_rates_agree_with_the_independent_reference(row):
    found = rates(row, TRIALS)
    for name in row.keys() & {"der", "ser"}:
        # A few trials may miss the rare bad ones, and then understate their own scatter.
        scatter = max(found[name].std(), row[f"{name}_se"] * np.sqrt(row["trials"]), LAST_DIGIT)
        allowed = LIMIT * scatter * np.sqrt(1 / TRIALS + 1 / row["trials"])
        assert abs(found[name].mean() - row[name]) < allowed, name
    if "pads" in row:
        lost = int(found["coded_block_errors"].sum())
        assert binomtest(lost, TRIALS, row["coded_bler"]).pvalue > 1e-5
        assert found["radiated_power"].mean() == pytest.approx(row["radiated_power"], rel=0.05)
