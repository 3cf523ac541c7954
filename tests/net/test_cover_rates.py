"""Cover, soft groups and impaired radios at the paper's sizes, against an independent implementation."""

import numpy as np
import pandas as pd
import pytest
from helpers import ROOT

from net import comparison
from net.cases import Case
from pipeline.config.compose import compose
from pipeline.config.parameters import PARAMETERS

REFERENCE = pd.read_csv(ROOT / "tests/data/cover_rates.csv").to_dict("records")
TRIALS = 96
LIMIT = 4.5  # standard errors


def rates(row, trials, **keys):
    """Each trial's doubt and share of wrong symbols, at a row's settings."""
    params = {name: value for name, value in row.items() if name in PARAMETERS}
    params |= {"noise_model": "independent", "alias_selection": "noise_matched", "detector": "genie"}
    found = comparison.simulated(Case(compose([], {"params": params, **keys})), range(trials))
    symbols = row["n_streams"] * row["block_length"]
    return {"der": found["doubt"].ravel(), "ser": found["symbol_errors"].ravel() / symbols}


@pytest.mark.parametrize("row", [row for row in REFERENCE if row["channel"] == "rayleigh"])
def test_rates_agree_with_the_independent_reference(row):
    for name, values in rates(row, TRIALS).items():
        # A few trials may miss the rare bad ones, and then understate their own scatter.
        scatter = max(values.std(), row[f"{name}_se"] * np.sqrt(row["trials"]))
        assert abs(values.mean() - row[name]) < LIMIT * scatter * np.sqrt(1 / TRIALS + 1 / row["trials"]), (
            name
        )
