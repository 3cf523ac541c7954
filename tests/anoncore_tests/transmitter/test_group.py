"""Group beamforming, its receiver, masking and the alias rule made for them."""

import itertools

import literal
import numpy as np
import pytest
from helpers import gaussian, psk, run

import anoncore
import pipeline
from anoncore.transmitter import aliases

SIZES = [
    (12, 8, 2, 4),
    (12, 8, 2, 2),
    (12, 10, 3, 4),
    (12, 11, 6, 5),
    (6, 6, 5, 4),
    (4, 7, 3, 4),
    (1, 2, 2, 1),
]


def delivered_by_each(group, n_streams):
    """H_k W_k for each member k, who lists its aliases in an order of its own."""
    turns = (np.roll(group, -k, axis=-3) for k in range(group.shape[-3]))
    return [
        g[..., 0, :, :] @ anoncore.design_group(g[..., 0, :, :], g[..., 1:, :, :], n_streams).weights
        for g in turns
    ]


@pytest.mark.parametrize(("n_rx", "n_tx", "size", "n_streams"), SIZES)
def test_beams_equal_the_formula_up_to_their_phases(rng, n_rx, n_tx, size, n_streams):
    groups = gaussian(rng, 20, size, n_rx, n_tx)
    design = anoncore.design_group(groups[:, 0], groups[:, 1:], n_streams, power=3)
    for group, beams, weights in zip(groups, design.beams, design.weights, strict=True):
        expected = np.sqrt(3) * literal.beams(group, n_streams)
        phases = np.exp(1j * np.angle((expected.conj() * beams).sum(0)))
        np.testing.assert_allclose(beams, expected * phases, atol=1e-9)
        np.testing.assert_allclose(weights, literal.pinv(group[0]) @ beams, atol=1e-9)


def with_singular_values(rng, values, *shape):
    left, _, right = np.linalg.svd(gaussian(rng, *shape), full_matrices=False)
    return (left * values) @ right


@pytest.mark.parametrize("n_tx", [8, 10, 12])
@pytest.mark.parametrize("kind", ["condition 1e6", "condition 1e11", "equal", "nearly equal", "rank short"])
def test_every_member_delivers_the_same_signal(rng, kind, n_tx):
    values = {
        "condition 1e6": np.logspace(0, -6, n_tx),
        "condition 1e11": np.logspace(0, -11, n_tx),
        "equal": np.ones(n_tx),  # Every eigenvalue of the cost is 2, so any basis would do.
        "nearly equal": 1 + 1e-13 * rng.random(n_tx),
        "rank short": np.arange(n_tx) < max(8, n_tx - 1),
    }[kind]
    groups = with_singular_values(rng, values, 40, 2, 12, n_tx)
    first, second = delivered_by_each(groups, 4)
    assert np.all(np.linalg.norm(first, axis=(1, 2)) > 0)
    np.testing.assert_allclose(first, second, atol=1e-12)  # rounding, for channels of size 1
    ahead, behind = (anoncore.design_group(groups[:, k], groups[:, 1 - k, None], 4) for k in (0, 1))
    np.testing.assert_array_equal(ahead.beams, behind.beams)
    np.testing.assert_array_equal(ahead.beams[7], anoncore.design_group(groups[7, 0], groups[7, 1:], 4).beams)
    powers = [(abs(design.weights) ** 2).sum((1, 2)) for design in (ahead, behind)]
    np.testing.assert_allclose(np.maximum(*powers), 1, rtol=1e-6)


def test_a_block_without_a_shared_space_is_silent(rng):
    groups = gaussian(rng, 3, 2, 12, 8)
    groups[1, 0] = gaussian(rng, 12, 5) @ gaussian(rng, 5, 8)
    weights = anoncore.design_group(groups[:, 0], groups[:, 1:], 4).weights
    assert weights.any(axis=(1, 2)).tolist() == [True, False, True]


@pytest.mark.parametrize("modulation", ["bpsk", "qpsk", "8psk", "16qam", "64qam"])
def test_the_receiver_equals_its_definition(rng, modulation):
    groups, points = gaussian(rng, 60, 5, 2, 12, 8), anoncore.constellation(modulation)
    beams = anoncore.design_group(groups[:, :, 0], groups[:, :, 1:], 4).beams
    y = beams[:, 2] @ psk(rng, 60, 4, 6, modulation=modulation) + 1.5 * gaussian(rng, 60, 12, 6)
    decided = points[abs((np.linalg.pinv(beams) @ y[:, None])[..., None] - points).argmin(-1)]
    best = np.linalg.norm(y[:, None] - beams @ decided, axis=(2, 3)).argmin(1)
    assert 0 < np.mean(best != 2) < 0.8
    found = anoncore.receive_group(y, groups, 4, modulation=modulation)
    np.testing.assert_array_equal(found.group, best)
    np.testing.assert_array_equal(found.symbols, decided[np.arange(60), best])


@pytest.mark.parametrize("modulation", ["qpsk", "16qam"])
def test_a_sweeps_receiver_is_not_told_the_group_and_allows_for_the_mask(store, modulation):
    params = {"precoder": "group", "masking": "group", "n_users": 4, "snr_db": -2, "block_length": 5}
    run(store, trials=1, params=params | {"modulation": modulation, "noise_spread_db": 1})
    points, wrong_groups = anoncore.constellation(modulation), 0
    for index in range(12):
        trial = pipeline.replay_trial(store, index)
        y, h, variances = (trial[name].values for name in ("received", "channels", "noise_variances"))
        fits = []
        for pair in map(list, itertools.combinations(range(4), 2)):
            b = (
                literal.mask(h[pair], variances[pair])[1]
                * anoncore.design_group(h[pair[0]], h[pair[1:]], 4).beams
            )
            decided = points[abs((np.linalg.pinv(b) @ y)[..., None] - points).argmin(-1)]
            fits.append((np.linalg.norm(y - b @ decided), pair, (decided != trial["symbols"].values).sum()))
        _, pair, errors = min(fits)
        wrong_groups += pair != sorted([int(trial["sender"]), int(trial["aliases"][0])])
        assert trial["symbol_errors"] == errors
    assert wrong_groups > 0


@pytest.mark.parametrize("precoder", ["group", "anonymous", "zf"])
def test_masking_keeps_to_the_power_limit(store, precoder):
    with open("power.py", "w", encoding="utf-8") as module:
        module.write("def power(sent):\n    return (abs(sent.signal) ** 2).sum(1).mean(1)\n")
    params = {
        "precoder": precoder,
        "masking": ["none", "group"],
        "snr_db": [-10, 5, 30],
        "noise_spread_db": 3,
    }
    results = run(store, "metrics.power._target_=power.power", trials=400, params=params | {"n_users": 2})
    assert (results["power"] < 1 + 4 * results["power_se"] + 1e-9).all()
    masked, plain = (results["power"].sel(masking=masking) for masking in ("group", "none"))
    assert (
        0.5 * plain[0] < masked[0] < 0.9 * plain[0]
    )  # The noisier member sends half its power, and no mask.
    assert masked[2] == pytest.approx(plain[2].item(), abs=0.01)


@pytest.mark.parametrize(("n_users", "size"), [(15, 2), (8, 2), (11, 3), (3, 2)])
def test_noise_optimal_has_the_least_sum_of_ranges(rng, n_users, size):
    levels = rng.uniform(-1, 1, (50, n_users))
    listed = aliases.NoiseOptimal().list_groups(aliases.Situation(size, levels, None, None, "qpsk"))
    n_regular, odd = n_users // size - 1, size + n_users % size
    for row, groups in zip(levels, listed, strict=True):
        found = np.ptp(row[groups[:n_regular]], axis=1).sum() + np.ptp(row[groups[n_regular:]])
        splits = (np.cumsum([*[size] * k, odd, *[size] * (n_regular - k)])[:-1] for k in range(n_regular + 1))
        assert found == pytest.approx(min(sum(map(np.ptp, np.split(np.sort(row), cuts))) for cuts in splits))


@pytest.mark.parametrize(
    ("params", "message"),
    [
        ({"n_streams": 5}, "share 4 dimension.*needs n_tx ≥ 9"),
        ({"n_aliases": 2}, "3 users at 12 × 8 share 0 dimension.*needs n_tx ≥ 10"),
        ({"alias_selection": "margin_matched"}, "groups depend on the symbols"),
        ({"n_tx": 12, "n_users": 40, "n_aliases": 9}, "too many alias sets"),
        ({"evm": 3.5}, "write 3.5 % as 0.035"),
        ({"n_blocks": 1000, "n_users": 150}, "GiB"),
    ],
)
def test_what_cannot_work_is_refused_with_the_reason(store, params, message):
    with pytest.raises(pipeline.ConfigError, match=message):
        run(store, params={"precoder": "group"} | params)
