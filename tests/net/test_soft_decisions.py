"""A decoded message hides small errors in its LLRs, so these meet the literal model directly."""

from types import SimpleNamespace

import numpy as np
import pytest
from helpers import gaussian
from literal import coding
from literal.conventions import PSK, QAM, constellation

from anoncore.station.soft import soft_decisions

CERTAIN = 20  # Larger LLRs decide alike.
RULES = [(name, steady) for name in PSK | QAM for steady in (True, False)]


@pytest.mark.parametrize(("modulation", "steady"), RULES)
def test_the_llrs_are_those_of_the_documented_rules(rng, modulation, steady):
    s = SimpleNamespace(modulation=modulation)
    for _ in range(25):
        shape = rng.integers(1, 5), rng.integers(6, 31)
        gains = 1 if steady else rng.exponential(size=shape[1]) + (rng.random(shape) < 0.3)
        noise = 10 ** rng.uniform(-2, 0) * rng.uniform(0.5, 1.5, (shape[0], 1)) * gaussian(rng, *shape)
        outputs = gains * rng.choice(constellation(s), shape) + noise
        found = soft_decisions(outputs[None], modulation, steady=steady)[0]
        expected = coding.soft_decisions(s, outputs, steady).reshape(found.shape)
        np.testing.assert_allclose(*np.clip([found, expected], -CERTAIN, CERTAIN), atol=coding.LLR_ACCURACY)
