"""`replay` is the Bayes rule where we say so, and pruning changes none of its decisions."""

import dataclasses
import itertools
import sys
from pathlib import Path

import literal
import numpy as np
import pytest
from helpers import run
from scipy.special import logsumexp, softmax
from signals import sent_by

import anoncore
import pipeline
from anoncore.channel.arrival import propagate
from anoncore.sending import Levels, send
from anoncore.speed.search import overlap
from anoncore.speed.search.bounds import Bounds, GroupBounds, widest_variances
from anoncore.speed.search.density import log_density
from anoncore.station import identifying
from anoncore.station.replay import Replay
from anoncore.transmitter.emission import emit
from anoncore.transmitter.hypotheses import list_hypotheses
from pipeline.config.compose import compose
from pipeline.experiment.grid import Variant
from pipeline.planning.validation import validate

DETECTORS = ["glrt", "least_distance", "subspace", "replay"]


def job_of(params, **keys):
    return validate(
        compose([], {"params": {"detector": "replay", "noise_model": "independent"} | params, **keys})
    ).job


def blocks_of(job, n_trials):
    uplink = job.uplink(job.grid.point(0))
    levels = Levels(*(np.array(job.grid.axes[name], float) for name in ("snr_db", "noise_spread_db")))
    return [
        next(send(each, uplink.scheme, levels))
        for each in uplink.draws(range(n_trials), 0).linked(job.n_blocks)
    ]


def arrive(scene, hypotheses, *slots):
    return propagate(emit(scene, hypotheses, *slots), scene.channels)


@pytest.mark.parametrize(
    ("precoder", "extra"),
    [
        ("group", {"masking": "group"}),
        ("group", {"masking": "group", "snr_db": -6}),  # The mask is scaled down.
        ("group", {"masking": "group", "evm": 0.1, "n_blocks": 3, "modulation": "16qam"}),
        ("group", {"masking": "group", "evm": 0.1, "n_tx": 10, "n_aliases": 2}),
        ("group", {"masking": "group", "evm": 0.1, "n_rx": 6, "n_aliases": 3}),
        ("anonymous", {"evm": 0.05, "n_blocks": 2}),
        ("anonymous", {"masking": "group", "csi_error_rx": 0.01}),
        ("zf", {"masking": "group", "evm": 0.2}),
    ],
)
def test_likelihoods_equal_the_dense_formula(store, precoder, extra):
    params = {
        "n_users": 4,
        "n_aliases": 1,
        "snr_db": 8,
        "noise_spread_db": 3,
        "masking": "none",
        "evm": 0,
    } | extra
    run(
        store,
        trials=1,
        params=params | {"precoder": precoder, "detector": "replay", "noise_model": "independent"},
    )
    noise = 10 ** (-params["snr_db"] / 10)
    for index in range(3):
        trial, expected = pipeline.replay_trial(store, index), np.zeros(4)
        for block in [trial.isel(block=t) for t in trial["block"]] if "block" in trial.dims else [trial]:
            y, h, s, variances = (
                block[n].values for n in ("received", "channels_at_rx", "symbols", "noise_variances")
            )
            sent = sum(block[name].values for name in ("signal", "mask", "distortion"))
            np.testing.assert_allclose(
                y, block["channels"][trial["sender"]].values @ sent + block["noise"], atol=1e-12
            )
            for i in range(4):
                scores = []
                for others in itertools.combinations([j for j in range(4) if j != i], params["n_aliases"]):
                    group = [i, *others]
                    m, scale = (
                        literal.mask(h[group], variances[group]) if params["masking"] == "group" else ([0], 1)
                    )
                    mean = scale * h[i] @ sent_by(precoder, h[i], h[group[1:]], s, noise)
                    scores.append(literal.log_density(y, mean, h[i], variances[i], m[0], params["evm"]))
                expected[i] += logsumexp(scores, b=1 / len(scores))
        np.testing.assert_allclose(trial["statistics"][0], expected, rtol=1e-9, atol=1e-7)


def test_the_other_detectors_add_their_formulas_over_masked_distorted_blocks(store):
    params = {"precoder": "group", "masking": "group", "evm": 0.1, "n_blocks": 2, "snr_db": 5}
    run(store, trials=1, params=params | {"detector": ["glrt", "least_distance"]})
    trial = pipeline.replay_trial(store, 0)
    y, h, s, variances = (
        trial[name].values for name in ("received", "channels", "symbols", "noise_variances")
    )
    distances = np.linalg.norm(y[:, None] - h @ np.linalg.pinv(h) @ y[:, None], axis=(2, 3)) ** 2
    expected = [anoncore.glrt_statistics(y, h, s, variances).sum(0), -distances.sum(0) * 10**0.5]
    np.testing.assert_allclose(trial["statistics"], expected, rtol=1e-9)


RULES = """
import numpy as np

def neighbours(channels, levels, n_aliases):
    # Not mutual, and the next user is twice as likely as the one before.
    users = np.arange(levels.shape[1])
    choices = (users[:, None] + np.array([1, 1, -1])) % len(users)
    return np.broadcast_to(choices[..., None], (len(levels), len(users), 3, 1))
"""
BAYES = [
    {"precoder": "group", "masking": "group", "alias_selection": "noise_optimal", "snr_db": 10},
    {"precoder": "group", "masking": "group", "snr_db": -8, "noise_spread_db": 0.5},
    {
        "precoder": "group",
        "masking": "group",
        "evm": 0.1,
        "snr_db": 6,
        "alias_selection": "noise_matched",
        "n_blocks": 2,
    },
    {"precoder": "group", "evm": 0.05, "n_rx": 8, "n_aliases": 4, "snr_db": 12, "noise_spread_db": 0.3},
    {"precoder": "symmetric", "alias_selection": "mine", "noise_spread_db": 0},
    {"precoder": "symmetric", "noise_spread_db": 0, "noise_model": "relative"},
    {"precoder": "anonymous", "masking": "group", "snr_db": -15, "noise_spread_db": 0.5},
]


@pytest.mark.parametrize("params", BAYES)
def test_where_replay_is_called_bayes_it_is_calibrated_and_unbeaten(store, params):
    Path("rules.py").write_text(RULES, "utf-8")
    keys, n = {"alias_rules": {"mine": {"_target_": "rules.neighbours"}}}, 1500
    params = {"n_users": 5, "block_length": 10, "noise_model": "independent"} | params
    results = run(store, trials=n, params=params | {"detector": DETECTORS}, **keys)
    assert results["bayes"].values.tolist() == [False, False, False, True]
    assert not pipeline.worst_case(results)["upper_bound"]
    der = results["der"].sel(detector="replay").item()
    assert 0.05 < der <= results["der"].min() + 0.02

    *_, evidence = identifying.identify(blocks_of(job_of(params, **keys), n), [Replay()])
    doubt = 1 - softmax(evidence.statistics[:, 0, 0], axis=-1).max(-1)
    assert abs(doubt.mean() - der) < 4 * np.sqrt((doubt * (1 - doubt)).mean() / n)


def test_elsewhere_the_worst_case_is_called_an_upper_bound(store):
    params = {"csi_error_tx": [0, 1e-3], "csi_error_rx": [0, 1e-3], "symbol_knowledge": ["true", "decoded"]}
    params |= {"noise_model": ["relative", "independent"], "noise_spread_db": [0, 1], "precoder": "zf"}
    results = run(store, trials=1, params=params | {"detector": ["glrt", "replay"]})
    exact = ~pipeline.worst_case(results)["upper_bound"]
    ideal = exact.sel(csi_error_tx=0, csi_error_rx=0, symbol_knowledge="true")
    assert ideal.values.tolist() == [[True, False], [True, True]]
    assert exact.sum() == 3
    assert "upper bound" in pipeline.worst_case(results).attrs["caution"]
    assert pipeline.worst_case(results.sel(detector="glrt"))["upper_bound"].all()
    ranked = {"detector": "replay", "noise_spread_db": 0, "alias_selection": "noise_matched"}
    assert not run("ranked", trials=1, params=ranked)["bayes"]  # Middle ranks are likelier to have sent.


PLUGINS = """
import numpy as np
import anoncore

slots = []

def by_slot(link):
    slots.append(link.symbols[:, 0].size)
    return anoncore.design_precoder(link.channel, link.alias_channels, link.symbols, link.epsilon)

def even_margins(link):
    # It moves power between the slots of a block, so a few slots alone come out differently.
    design = anoncore.design_precoder(link.channel, link.alias_channels, link.symbols, link.epsilon)
    signal = design.signal / design.margin[:, None]
    return signal / np.sqrt((abs(signal) ** 2).sum(1).mean(-1))[:, None, None]

def with_pilot(link):
    signal = by_slot(link).signal.copy()
    signal[:, :, 0] = 0.3
    return signal

def thirty_only(link):
    return by_slot(link).signal * np.ones(30)
"""
OWN = {name: {"_target_": f"own.{name}"} for name in ("by_slot", "even_margins", "with_pilot", "thirty_only")}
PRUNED = [
    {"snr_db": [0, 30], "n_users": 15},
    {"snr_db": 4, "n_users": 15, "epsilon": 0.1},
    {"snr_db": 4, "n_users": 15, "epsilon": 0, "noise_spread_db": [0, 6]},
    {"snr_db": [8, 150], "n_tx": 10, "n_aliases": 2},
    {"snr_db": 30, "n_aliases": 2},
    {"snr_db": [4, 120], "epsilon": 0},
    {"snr_db": [4, 25], "missing_antennas": 1, "n_streams": 2},
    {"snr_db": 5, "precoder": "symmetric", "masking": "group", "evm": 0.2, "noise_spread_db": 3},
    {"snr_db": 3, "precoder": "group", "masking": "group", "n_blocks": [1, 3]},
    {"snr_db": 6, "precoder": "ci", "masking": "group", "n_rx": 8},
    {
        "snr_db": 15,
        "precoder": "symmetric",
        "csi_error_tx": 0.02,
        "csi_error_rx": 0.02,
        "n_blocks": [1, 2, 4],
    },
    {"snr_db": 12, "csi_error_rx": 0.3, "n_blocks": [1, 5], "noise_spread_db": 3},
    {"snr_db": 10, "symbol_knowledge": "decoded", "alias_selection": "margin_matched"},
    {"snr_db": [4, 25], "masking": "outputs", "evm": 0.05},
    {"snr_db": [4, 25], "iq_imbalance": 0.2, "carrier_offset": 0.01, "combiner": "averaged"},
    {"snr_db": 15, "precoder": "symmetric", "cover": 0.3, "n_blocks": [1, 2]},
    {"snr_db": 8, "precoder": "group", "missing_antennas": 2, "n_streams": 1, "evm": 0.2},
    *({"snr_db": [3, 20], "precoder": name} for name in OWN),
]


@pytest.mark.parametrize("params", PRUNED, ids=str)
def test_pruning_changes_no_decision_and_no_posterior(params):
    Path("own.py").write_text(PLUGINS, "utf-8")
    job = job_of({"n_users": 7} | params, precoders=OWN)
    own = {**job.algorithms.own, ("detectors", Variant("replay")): Replay(prune=False)}
    exhaustive = dataclasses.replace(job.algorithms, own=own)
    pruned, full = (
        next(each.each_trial(job.grid.point(0), range(32)))
        for each in (job, dataclasses.replace(job, algorithms=exhaustive))
    )
    for name in ("detection_errors", "alias_errors"):
        np.testing.assert_array_equal(pruned[name], full[name])
    np.testing.assert_allclose(pruned["entropy"], full["entropy"], atol=1e-8)
    assert np.all(pruned["solves"] <= full["solves"])


@pytest.mark.parametrize("params", [p for p in PRUNED if p.get("precoder") not in OWN], ids=str)
def test_the_bounds_hold_for_every_hypothesis(params):
    seen = blocks_of(job_of({"n_users": 7} | params), 4)[0].seen
    table = list_hypotheses(seen.scene)
    every = np.nonzero(np.ones(table.trial.shape))
    flat, widest = table.at(*every), widest_variances(seen, seen.scene, table)
    exact = log_density(seen, flat.trial, arrive(seen.scene, flat), users_know_listener=True)
    bounds = Bounds(seen, seen.scene.scheme)
    assert np.all(bounds.by_members(table.trial, table.members, widest)[every] >= exact)
    if widest is not None and overlap.applies(*seen.channels.shape[2:], flat.members.shape[1]):
        by_group = GroupBounds(seen, seen.scene.scheme, flat, np.array([0, 11]))
        assert np.all(by_group.from_slot(0, flat, widest[every]) >= exact)
        tail, rest = seen.excerpt(np.arange(4), slice(11, 30)), arrive(seen.scene, flat, slice(11, 30))
        exact = log_density(tail, flat.trial, rest, users_know_listener=True)
        assert np.all(by_group.from_slot(11, flat, widest[every]) >= exact)


def test_pruning_spares_nearly_all_designs_at_20_db(store):
    Path("own.py").write_text(PLUGINS, "utf-8")
    params = {"precoder": ["anonymous", "by_slot"], "detector": "replay"}
    results = run(store, trials=40, params=params, precoders={"by_slot": OWN["by_slot"]})
    unpruned = 40 * 211 * 30
    assert results["n_solves"].max() < unpruned / 20
    assert sum(sys.modules["own"].slots) < unpruned / 20
