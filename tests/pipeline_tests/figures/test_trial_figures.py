"""Pictures of one trial."""

import numpy as np
import pytest
from helpers import run

import anoncore
import pipeline
from pipeline import figures


def entries(figure):
    return [text.get_text() for text in figure.legends[0].texts]


def points(figure, marker):
    return next(line for line in figure.axes[0].lines if line.get_marker() == marker).get_xydata() @ [1, 1j]


@pytest.mark.parametrize(
    "params",
    [
        {"precoder": "svd", "modulation": "16qam"},
        {"precoder": "zf", "modulation": "64qam", "n_blocks": 2},
        {"precoder": "group", "masking": "group", "n_blocks": 3},
        {"precoder": "group", "modulation": "16qam"},
    ],
    ids=str,
)
def test_streams_without_interference_land_on_their_symbols(store, params):
    run(store, trials=1, params=params)
    trial = pipeline.replay_trial(store, 0)
    figure = figures.constellation(trial)
    np.testing.assert_allclose(points(figure, "."), trial["symbols"].values.ravel(), atol=1e-9)
    assert "constructive region" not in entries(figure)


def test_the_drawn_qam_points_make_the_errors_that_the_store_counts(store):
    results = run(store, trials=1, params={"precoder": "mmse", "modulation": "16qam", "snr_db": 10})
    trial = pipeline.replay_trial(store, 0)
    decided = anoncore.demodulate(points(figures.constellation(trial), "+"), "16qam")
    wrong = decided != anoncore.demodulate(trial["symbols"].values.ravel(), "16qam")
    assert wrong.sum() == results["n_symbol_errors"] > 0


def test_linked_blocks_of_p2(store):
    run(store, trials=1, params={"n_blocks": 3, "detector": ["glrt", "subspace"]})
    trial = pipeline.replay_trial(store, 0)
    clean = points(figures.constellation(trial), ".")
    assert len(clean) == 3 * 4 * 30
    assert np.minimum(abs(clean.real), abs(clean.imag)).min() == pytest.approx(np.sqrt(0.5))
    figure = figures.statistics(trial)
    assert entries(figure) == ["GLRT", "Subspace", "sender", "alias in some block"]
    shaded = {round(patch.get_x() + 0.45) for patch in figure.axes[0].patches}
    assert shaded == {int(trial["sender"]), *trial["aliases"].values.ravel()}


def test_a_coded_trial_under_cover_marks_what_was_decided_wrongly(store):
    params = {
        "precoder": "soft_group",
        "n_users": 5,
        "n_aliases": 4,
        "cover": 0.9,
        "code": "ldpc",
        "snr_db": 8,
    }
    results = run(store, trials=1, params=params | {"detector": ["replay", "genie"]})
    trial = pipeline.replay_trial(store, 0)
    figure = figures.constellation(trial)
    np.testing.assert_allclose(points(figure, "."), trial["symbols"].values.ravel(), atol=1e-9)
    assert len(figure.axes[0].collections[0].get_offsets()) == results["n_symbol_errors"] > 0
    wrong = round(120 * results["coded_ber"].item())
    assert f"{wrong} of 120 bits" in figure.legends[0].get_title().get_text()
    assert entries(figures.statistics(trial))[:2] == ["Replay", "Genie (no attack)"]


@pytest.mark.parametrize(
    "params",
    [
        {"modulation": "16qam"},
        {"pads": "shared", "precoder": "soft_group", "n_aliases": 4},
        {"pads": "shared", "precoder": "group", "modulation": "bpsk"},
    ],
)
def test_without_noise_the_inner_outputs_lie_on_the_drawn_points(store, params):
    run(store, trials=1, params=params | {"n_blocks": 2})
    _, clean, points = figures.constellation(pipeline.replay_trial(store, 0)).axes[0].lines[-3:]
    inner = [x for x in clean.get_xdata() if abs(x) < 0.9 * max(points.get_xdata())]
    assert len(inner) > 50
    assert abs(np.subtract.outer(inner, points.get_xdata())).min(axis=1).max() < 1e-6
