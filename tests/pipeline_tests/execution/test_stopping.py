"""Stopping by precision, whatever the order in which chunks finish."""

import numpy as np
import pytest
from helpers import assert_same, run
from scipy.stats import binom

import pipeline
from pipeline.config.compose import compose
from pipeline.execution.execute import Result
from pipeline.execution.schedule import Schedule
from pipeline.experiment import stopping, tally
from pipeline.experiment.outcomes import DER
from pipeline.planning.validation import validate

PARAMS = {"epsilon": [1e-3, 1e-1, 10], "snr_db": [16, 20]}
STOP = {"errors": 40, "metric": "der"}


def test_each_point_stops_at_its_target_and_says_why(store, tmp_path):
    results = run(store, trials=900, params=PARAMS, stop=STOP)
    assert results["stop_reason"].values.tolist() == ["precision", "precision", "trials"]
    easy, harder, capped = results["n_trials"].max("snr_db").values
    assert easy == 128 < harder < capped == 900
    assert 40 <= results["n_detection_errors"].sel(epsilon=0.1).min() < 56
    plain = run(tmp_path / "plain", trials=int(harder), params=PARAMS)
    assert_same(
        results.sel(epsilon=0.1).drop_vars("stop_reason"), plain.sel(epsilon=0.1).drop_vars("stop_reason")
    )


def test_a_relative_width_holds_for_both_rates(store):
    results = run(store, trials=1e6, stop={"relative_width": 0.25})
    widths = [
        float((results[f"{name}_high"] - results[f"{name}_low"]) / results[name]) for name in ("der", "ser")
    ]
    assert 0.2 < max(widths) <= 0.25


def test_a_higher_cap_a_tighter_target_and_new_values_equal_a_fresh_run(store, tmp_path):
    run(store, trials=200, params=PARAMS, stop=STOP)
    keys = {"trials": 700, "params": PARAMS | {"snr_db": [10, 16, 20]}, "stop": STOP | {"errors": 70}}
    assert_same(run(store, **keys), run(tmp_path / "fresh", **keys))


@pytest.mark.parametrize(("chunk_size", "window"), [(37, 8), (500, 3)])
def test_the_order_of_arrival_changes_nothing(rng, chunk_size, window):
    config = validate(compose([], {"trials": 900, "params": PARAMS, "stop": STOP}))

    def drive(chunk_size, window):
        schedule, pending, cost = Schedule(config.experiment, config.job.tally.empty(), chunk_size), [], 0
        while not schedule.finished:
            while schedule.outstanding < window and (chunk := schedule.next_chunk()):
                pending.append(chunk)
                cost += len(chunk.points) * (chunk.stop - chunk.start)
            chunk = pending.pop(rng.integers(len(pending)))
            schedule.absorb(Result(chunk, config.job.run(chunk), 0.1, {}))
        return schedule.counts, cost

    in_order, cost = drive(None, 1)
    assert cost == in_order[:, 0, 0, 0, tally.TRIALS].sum()  # Points that are done cost nothing more.
    np.testing.assert_allclose(drive(chunk_size, window)[0], in_order, rtol=1e-10)


def chances_of_a_miss(rate, rule, cap=50_000):
    """Exactly, for the lower and the upper limit of a DER: the law of the count is carried along."""
    experiment = validate(compose([f"trials={cap}", "stop.metric=der", f"stop.{rule}"])).experiment
    running, before, misses = np.ones(1), 0, np.zeros(2)
    for trials in [*(n for n in stopping.CHECKPOINTS if n < cap), cap]:
        added = trials - before
        running = np.convolve(running, binom.pmf(np.arange(binom.isf(1e-12, added, rate) + 1), added, rate))
        running, before = running[: trials + 1], trials
        counts = experiment.tally.empty(len(running))
        experiment.tally.set_trials(counts, trials)
        counts[..., experiment.tally.fields.index(DER.summed)].flat = np.arange(len(running))
        stops = stopping.is_precise(counts, experiment, np.zeros(len(running), int)) | (trials == cap)
        early = stopping.may_have_stopped_below(counts, experiment, merged=False)
        _, low, high = map(np.ravel, stopping.rate_after_stopping(counts, experiment, DER, early))
        misses += running[stops & (low > rate)].sum(), running[stops & (high < rate)].sum()
        running = np.trim_zeros(np.where(stops | (running < 1e-15), 0, running), "b")
        if not len(running):
            break
    return misses


@pytest.mark.parametrize("rate", [0.002, 0.009, 0.01, 0.0101, 0.0105, 0.012])
def test_the_limits_hold_after_stop_below(rate):
    low, high = chances_of_a_miss(rate, "below=0.01")
    assert low < 0.036 and high < 0.031


def test_the_usual_limit_would_not(monkeypatch):
    monkeypatch.setattr(stopping, "TAIL_AT_EACH_CHECKPOINT", 0.025)
    assert chances_of_a_miss(0.01, "below=0.01")[1] > 0.13


@pytest.mark.parametrize("rule", ["errors=100", "relative_width=0.2"])
@pytest.mark.parametrize("rate", [0.01, 0.1, 0.4])
def test_the_other_rules_need_no_wider_limits(rate, rule):
    assert 0.03 < chances_of_a_miss(rate, rule).sum() < 0.06


def test_only_points_that_stopped_below_get_wider_limits_and_a_merge_keeps_them(store):
    params = {"precoder": "zf", "snr_db": -10, "n_users": 4, "block_length": [4, 30], "noise_spread_db": 0}
    results = run(store, params=params, trials=200, stop={"below": 0.3, "metric": "der"})
    assert results["stop_reason"].values.tolist() == ["trials", "precision"]
    assert (
        "stop.below may have ended the trials in 1 of 2 cells (block_length=30)" in results.attrs["cautions"]
    )
    for length, is_wider in ((4, False), (30, True)):
        point = results.sel(block_length=length)
        fixed = run(f"{length}.zarr", params=params, trials=int(point["n_trials"])).sel(block_length=length)
        for name in ("der", "ser", "ber", "bler"):
            assert (point[name], point[f"{name}_low"]) == (fixed[name], fixed[f"{name}_low"])
            assert (point[f"{name}_high"] > fixed[f"{name}_high"]) == (is_wider and point[name] < 1)
    run("other.zarr", params=params, trials=100, seed=1)
    assert "stop.below" in pipeline.merge(["other.zarr", store], "both.zarr").attrs["cautions"]


@pytest.mark.parametrize(
    "later", [{"trials": 100}, {"stop": {"errors": 5}}, {"trials": 128, "stop": {"below": 0.9}}]
)
def test_the_wider_limits_stay_with_the_trials(store, later):
    first = run(store, trials=5000, stop={"below": 0.6, "metric": "der"})
    again = run(store, **{"trials": 5000} | later)
    assert first["n_trials"] == again["n_trials"] == 128
    assert first["der_high"] == again["der_high"] > run("fixed.zarr", trials=128)["der_high"]
    assert "cautions" not in run(store, trials=200).attrs


def test_a_point_without_errors_keeps_its_limit(store):
    results = run(store, params={"detector": "replay"}, trials=999, stop={"below": 0.05, "metric": "der"})
    assert (results["n_trials"], results["der"]) == (128, 0)
    assert results["der_high"] == pytest.approx(1.96**2 / (128 + 1.96**2), rel=1e-4)
    assert "cautions" not in results.attrs
