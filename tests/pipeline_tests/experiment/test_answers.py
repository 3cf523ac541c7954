"""A plug-in that answers differently adds no trials to a store, whatever made it change."""

import json
import os
import shutil
from pathlib import Path

import numpy as np
import pytest
import xarray as xr
from helpers import ROOT, assert_same, gaussian, run, snapshot

import pipeline
from pipeline.commands.cli import main
from pipeline.experiment.answers import Sketch

SMALL = {"n_users": 4, "n_rx": 4, "n_tx": 3, "n_streams": 2, "block_length": 4, "snr_db": 0}
CHANGED = r"detectors\.mine answers the same input differently"
KINDS = {
    "PRECODER": "precoders.mine",
    "DETECTOR": "detectors.mine",
    "RULE": "alias_rules.mine",
    "RECEIVER": "receivers.mine",
    "RADIO": "radios.mine",
    "CODE": "codes.mine",
    "METRIC": "metrics.mine",
    "IMPAIRMENT": "impairments.mine",
    "CHANNEL": "channel._target_",
}


@pytest.fixture(autouse=True)
def released():
    """weighed.py multiplies the GLRT by data/w.npy. Each plug-in of every_kind.py reads the environment."""
    for archive in ("format-3.zip", "format-4.zip"):
        shutil.unpack_archive(ROOT / "tests/data" / archive)


def weighed(output, target="weighed.detect", params=None, **keys):
    params = SMALL | {"precoder": "zf", "detector": "mine"} | (params or {})
    return run(output, **{"params": params, "detectors": {"mine": {"_target_": target}}, "trials": 16} | keys)


def keys_of(store, **changes):
    return json.loads(xr.open_zarr(store).attrs["config"]) | changes


def write_detector(body):
    header = "import os\nimport numpy as np\nfrom anoncore import glrt_statistics\nCALLS = []\n"
    Path("mine.py").write_text(f"{header}def detect(y, h, s, v):\n    {body}\n", encoding="utf-8")


def test_sketches_lie_about_as_far_apart_as_their_arrays(rng):
    for size in (1, 3, 15, 240, 5000):
        arrays = gaussian(rng, 100, size)
        others = arrays + 0.01 * gaussian(rng, 100, size)
        true = np.linalg.norm(arrays - others, axis=1) / np.linalg.norm(arrays, axis=1)
        seen = [Sketch.of(a).difference(Sketch.of(b)) for a, b in zip(arrays, others, strict=True)]
        assert 0.2 < np.min(seen / true) <= np.max(seen / true) < 2.5


def test_a_changed_file_stops_a_store_from_growing_until_it_is_restored(store, capsys):
    weighed(store)
    before = snapshot(store)
    np.save("data/w.npy", -1.0)
    for trials in (16, 32):
        with pytest.raises(pipeline.StoreError, match=CHANGED):
            weighed(store, trials=trials)
    assert main(["resume", str(store), "trials=32", "cluster=serial", "--import-plugins"]) == 1
    assert "restore what has changed" in capsys.readouterr().err
    with pytest.raises(pipeline.ConfigError, match=CHANGED):
        pipeline.outcomes(store, range(4), import_plugins=True)
    assert snapshot(store) == before
    np.save("data/w.npy", 1.0)
    assert_same(weighed(store, trials=32), weighed("fresh.zarr", trials=32))


def test_overwrite_records_the_new_answers(store):
    weighed(store)
    np.save("data/w.npy", -1.0)
    weighed(store, overwrite=True)
    assert_same(weighed(store, trials=32), weighed("fresh.zarr", trials=32))


@pytest.mark.parametrize("kind", KINDS)
def test_a_released_record_holds_and_shows_a_change_in_every_kind_of_plugin(kind, monkeypatch):
    keys = keys_of("every_kind.zarr", trials=24)
    with monkeypatch.context() as patch:
        patch.setenv(f"SHIFT_{kind}", "1")
        with pytest.raises(pipeline.StoreError) as refusal:
            run("every_kind.zarr", **keys)
    assert [key for key in KINDS.values() if key in str(refusal.value)] == [KINDS[kind]]


def test_a_released_record_of_every_kind_resumes():
    keys = keys_of("every_kind.zarr", trials=24)
    assert_same(run("every_kind.zarr", **keys), run("fresh.zarr", **keys))


@pytest.mark.parametrize(
    "parts", [[{"seed": 1}, {"seed": 2}], [{"shard": {"index": index, "count": 2}} for index in (0, 1)]]
)
def test_stores_of_different_versions_are_not_merged(parts):
    weighed("first.zarr", **parts[0])
    weighed("second.zarr", **parts[1])
    np.save("data/w.npy", -1.0)
    weighed("changed.zarr", **parts[1])
    with pytest.raises(pipeline.StoreError, match=CHANGED):
        pipeline.merge(["first.zarr", "changed.zarr"], "mixed.zarr")
    assert not Path("mixed.zarr").exists()
    pipeline.merge(["first.zarr", "second.zarr"], "whole.zarr")
    with pytest.raises(pipeline.ConfigError, match=CHANGED):
        pipeline.outcomes("whole.zarr", range(2), seed=parts[0].get("seed"), import_plugins=True)


def test_rounding_passes_but_does_not_add_up(store):
    weighed(store)
    for trials, weight in ((17, 1 + 1e-7), (18, 1 + 3e-4)):
        np.save("data/w.npy", weight)
        assert weighed(store, trials=trials)["n_trials"] == trials
    with pytest.raises(pipeline.StoreError, match=CHANGED):
        for step in range(2, 12):
            np.save("data/w.npy", 1 + step * 3e-4)
            weighed(store, trials=18 + step)


def test_a_plugin_that_repeats_itself_only_roughly_resumes(store):
    write_detector("CALLS.append(0); return glrt_statistics(y, h, s, v) * (1 + 2e-3 * np.sin(len(CALLS)))")
    weighed(store, "mine.detect", chunk_size=1)
    assert weighed(store, "mine.detect", chunk_size=1, trials=32)["n_trials"] == 32


def test_a_small_prior_shows_beside_large_likelihoods(store, monkeypatch):
    write_detector("return glrt_statistics(y, h, s, v) + float(os.getenv('PRIOR', 0)) * (np.arange(15) == 3)")
    paper = {"n_users": 15, "n_rx": 12, "n_tx": 8, "n_streams": 4, "block_length": 30}
    weighed(store, "mine.detect", paper)
    monkeypatch.setenv("PRIOR", "0.2")
    with pytest.raises(pipeline.StoreError, match=CHANGED):
        weighed(store, "mine.detect", paper, trials=32)


def test_a_change_at_one_size_shows_and_the_grid_may_grow(store, monkeypatch):
    write_detector("return glrt_statistics(y, h, s, v) * float(os.getenv(f'SIGN{y.shape[1]}', 1))")
    weighed(store, "mine.detect", {"n_rx": [5]})
    weighed(store, "mine.detect", {"n_rx": [6, 5, 4]})
    monkeypatch.setenv("SIGN6", "-1")
    with pytest.raises(pipeline.StoreError, match=CHANGED):
        weighed(store, "mine.detect", {"n_rx": [6, 5, 4]}, trials=32)


def test_a_change_at_one_snr_shows(store, monkeypatch):
    write_detector(
        "return glrt_statistics(y, h, s, v) * float(os.environ[f'SIGN{round(-np.log10(v.mean()))}'])"
    )
    for decade in (1, 2, 3):
        monkeypatch.setenv(f"SIGN{decade}", "1")
    weighed(store, "mine.detect", {"snr_db": [30, 10, 20]})
    monkeypatch.setenv("SIGN2", "-1")
    with pytest.raises(pipeline.StoreError, match=CHANGED):
        weighed(store, "mine.detect", {"snr_db": [30, 10, 20]}, trials=32)


def test_a_user_who_is_ruled_out_hides_no_change(store, monkeypatch):
    write_detector(
        "return np.where(np.arange(4), glrt_statistics(y, h, s, v) * float(os.getenv('SIGN', 1)), -1e9)"
    )
    weighed(store, "mine.detect")
    monkeypatch.setenv("SIGN", "-1")
    with pytest.raises(pipeline.StoreError, match=CHANGED):
        weighed(store, "mine.detect", trials=32)


def test_small_units_count_but_rounding_error_does_not(store, monkeypatch):
    Path("small.py").write_text(
        "import os\nimport numpy as np\n"
        "def watts(sent): return float(os.getenv('WATTS', 1e-20)) * abs(sent.signal[:, 0, 0])\n"
        "def zero(sent):\n"
        "    c = float(os.getenv('ROUNDING', 3))\n"
        "    return abs(sent.channel * c / c - sent.channel).sum((1, 2))\n",
        encoding="utf-8",
    )
    metrics = {name: {"_target_": f"small.{name}"} for name in ("watts", "zero")}
    weighed(store, metrics=metrics)
    monkeypatch.setenv("ROUNDING", "7")
    weighed(store, metrics=metrics, trials=24)
    monkeypatch.setenv("WATTS", "2e-20")
    with pytest.raises(pipeline.StoreError, match=r"metrics\.watts answers"):
        weighed(store, metrics=metrics, trials=32)


def test_a_plugin_that_fails_on_the_fixed_trials_gets_a_notice(store, capsys):
    write_detector("assert len(y) == 16; return glrt_statistics(y, h, s, v)")
    assert "answers" not in weighed(store, "mine.detect").attrs
    assert "detectors.mine failed on the fixed trials" in capsys.readouterr().err


def test_a_change_during_a_run_ends_it_and_keeps_the_earlier_trials(store):
    """Only the run's own trials come three at a time."""
    write_detector(
        "CALLS.append(len(y)); return glrt_statistics(y, h, s, v) * (-1 if CALLS.count(3) > 2 else 1)"
    )
    with pytest.raises(pipeline.PipelineError, match=r"(?s)changed during the run.*" + CHANGED):
        weighed(store, "mine.detect", chunk_size=3)
    assert_same(
        *(each.drop_vars("stop_reason") for each in (pipeline.load(store), weighed("6.zarr", trials=6)))
    )


@pytest.mark.system
def test_workers_that_answer_differently_add_no_trials(store):
    write_detector(
        "return glrt_statistics(y, h, s, v) * (1 if os.getpid() == int(os.environ['CLIENT']) else -1)"
    )
    with pytest.MonkeyPatch.context() as patch, pytest.raises(pipeline.PipelineError, match=CHANGED):
        patch.setenv("CLIENT", str(os.getpid()))
        weighed(store, "mine.detect", cluster="local")
    assert not store.exists()


def test_a_store_without_answers_resumes_under_its_name_and_has_them_from_then_on(capsys):
    keys, before = keys_of("weighed.zarr"), snapshot("weighed.zarr")
    run("weighed.zarr", **keys)
    assert snapshot("weighed.zarr") == before
    grown = run("weighed.zarr", **keys | {"trials": 48})
    assert "does not record what detectors.mine answered" in capsys.readouterr().err
    assert_same(grown, run(None, **keys | {"trials": 48}))
    assert [path.name for path in Path("runs").glob("*.zarr")] == ["experiment-93663b1ced.zarr"]
    np.save("data/w.npy", -1.0)
    with pytest.raises(pipeline.StoreError, match=CHANGED):
        run("weighed.zarr", **keys | {"trials": 64})
