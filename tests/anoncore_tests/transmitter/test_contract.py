"""One contract for every built-in channel model, precoder and detector."""

import numpy as np
import pytest
from helpers import gaussian, psk, run

import anoncore
from anoncore.channel.models import Samples
from anoncore.station.detectors import DETECTORS
from anoncore.transmitter.precoding.interface import transmit
from anoncore.transmitter.precoding.precoders import PRECODERS

MODELS = [
    anoncore.Rayleigh(),
    anoncore.Rician(3),
    anoncore.Kronecker(0.5, 0.9),
    anoncore.PathLoss(5),
    Samples(gaussian(np.random.default_rng(0), 9, 4, 3)),
    Samples(gaussian(np.random.default_rng(0), 90, 6, 4, 3)),
]


@pytest.mark.parametrize("model", MODELS, ids=lambda model: type(model).__name__)
def test_channel_models(model):
    first, again, other = (model(np.random.default_rng(seed), 6, 4, 3) for seed in (0, 0, 1))
    assert (first.shape, first.dtype) == ((6, 4, 3), np.complex128)
    assert np.isfinite(first).all()
    assert len(np.unique(first[:, 0, 0])) == 6
    np.testing.assert_array_equal(first, again)
    assert not np.allclose(first, other)


@pytest.mark.parametrize("modulation", ["bpsk", "qpsk", "16psk"])
@pytest.mark.parametrize("name", PRECODERS)
def test_precoders(rng, name, modulation):
    h, aliases, symbols = (
        gaussian(rng, 20, 12, 8),
        gaussian(rng, 20, 1, 12, 8),
        psk(rng, 20, 4, 30, modulation=modulation),
    )

    precoder = PRECODERS[name](softness=1, balancing=12) if name == "soft_group" else PRECODERS[name]()

    def send(part):
        arrays = {"channel": h[part], "alias_channels": aliases[part], "symbols": symbols[part]}
        if name == "group":
            arrays["beams"] = precoder.traits.find_beams(np.hstack([h[part, None], aliases[part]]), 4)
        if name == "soft_group":  # A group of one, so that the sender is its costliest member.
            arrays["beams"] = precoder.traits.find_beams(h[part, None], 4)
        return transmit(
            precoder, anoncore.Link(**arrays, power=2, noise_variance=1e-9, modulation=modulation)
        )

    signal, combiner, answer = send(slice(None))
    assert signal.shape == (20, 8, 30)
    power = (
        (abs(signal) ** 2).sum(1).max() if answer.weights is None else (abs(answer.weights) ** 2).sum((1, 2))
    )
    if name == "group":  # Only the member for whom the beams are dearer uses all its power.
        power = np.maximum(power, (abs(np.linalg.pinv(aliases[:, 0]) @ h @ answer.weights) ** 2).sum((1, 2)))
    np.testing.assert_allclose(power, 2, rtol=1e-6)
    decided = anoncore.demodulate(combiner @ h @ signal, modulation)
    np.testing.assert_array_equal(anoncore.constellation(modulation)[decided], symbols)
    np.testing.assert_array_equal(send(slice(7, 8))[0][0], signal[7])


def test_linear_baselines_equal_their_formulas(rng):
    h = gaussian(rng, 1, 12, 8)
    link = anoncore.Link(channel=h, alias_channels=h[None], symbols=psk(rng, 1, 4, 2), noise_variance=0.1)
    g = anoncore.pegc_matrix(12, 4) @ h[0]
    for name, weights in [
        ("zf", np.linalg.pinv(g)),
        ("mmse", np.linalg.solve(g.conj().T @ g + 1.2 * np.eye(8), g.conj().T)),
    ]:
        np.testing.assert_allclose(
            PRECODERS[name]()(link).weights[0], weights / np.linalg.norm(weights), atol=1e-12
        )
    svd = PRECODERS["svd"]()(link)
    expected = np.diag(np.linalg.svd(h[0], compute_uv=False)[:4]) / 2
    np.testing.assert_allclose((svd.combiner @ h @ svd.weights)[0], expected, atol=1e-12)


@pytest.mark.parametrize("name", DETECTORS)
def test_detectors(store, name):
    """Blind in the noise, and unerring on a clean signal that does not hide."""
    params = {"detector": name, "precoder": "zf", "n_users": 4, "snr_db": [-60, 40], "noise_spread_db": 0}
    results = run(store, trials=600, params=params)
    assert results["der"].values.tolist() == [pytest.approx(0.75, abs=0.07), 0]
    assert 2 >= results["entropy"][0] > results["entropy"][1] == 0
    np.testing.assert_allclose(results["der_alias"] + results["der_other"], results["der"])
    assert results["der_alias"][0] == pytest.approx(0.25, abs=0.07)
