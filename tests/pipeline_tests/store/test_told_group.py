"""`combiner=averaged` gives the base station the group. Stores of format 3 did not use that."""

import json
import shutil

import numpy as np
import pytest
import xarray as xr
from helpers import ROOT, assert_same, run, snapshot

import pipeline
from pipeline import figures

SMALL = {"n_users": 6, "n_rx": 4, "n_tx": 3, "n_streams": 2, "block_length": 4}
DROWNED = SMALL | {"combiner": "averaged", "precoder": "zf", "snr_db": -60, "noise_spread_db": 0}
WRONG = {"precoder": "zf", "combiner": "averaged", "detector": "replay"}


@pytest.fixture
def released():
    shutil.unpack_archive(ROOT / "tests/data/format-3.zip")


def keys_of(store, **changes):
    return json.loads(xr.open_zarr(store).attrs["config"]) | changes


def test_in_noise_the_bayes_rule_guesses_within_the_group(store):
    params = DROWNED | {"detector": ["replay", "genie"], "n_aliases": [1, 2], "csi_error_rx": [0, 0.1]}
    results = run(store, params=params | {"alias_selection": ["random", "noise_matched"]}, trials=64)
    guess = results["n_aliases"] / (results["n_aliases"] + 1)
    assert not results["der_other"].any()
    assert results["bayes"].any()
    assert (pipeline.worst_case(results)["der_expected_high"] - guess).max() == pytest.approx(0)
    assert abs(results["der_expected"] - guess).max() < 0.01


def test_linked_blocks_leave_the_users_who_are_in_every_group(store):
    """Two random pairs with the sender are the same with probability 1/5, and then the guess is even."""
    results = run(store, params=DROWNED | {"detector": "replay", "n_blocks": 2}, trials=2000)
    assert results["bayes"]
    assert results["der_expected"] == pytest.approx(0.2 * 0.5, abs=0.015)


def test_a_rule_that_is_not_mutual_names_the_sender_by_its_group(store):
    with open("ring.py", "w", encoding="utf-8") as module:
        module.write(
            "import numpy as np\n"
            "def following(channels, levels, n_aliases):\n"
            "    return np.tile((np.arange(6)[:, None] + 1) % 6, (len(levels), 1, 1))\n"
        )
    params = DROWNED | {"detector": "replay", "alias_selection": "ring", "noise_model": "independent"}
    results = run(store, params=params, alias_rules={"ring": {"_target_": "ring.following"}}, trials=64)
    assert results["bayes"]
    assert results["der"] == 0


def test_the_worst_case_is_no_more_than_a_guess_within_the_group(store):
    params = DROWNED | {"combiner": ["pegc", "averaged"], "precoder": ["zf", "svd"], "n_aliases": 2}
    results = run(store, params=params, trials=600)
    worst, told = pipeline.worst_case(results), {"combiner": "averaged", "precoder": "zf"}
    assert (results["der_low"] > 2 / 3).all()
    assert worst["der"].sel(told) == worst["der_high"].sel(told) == pytest.approx(2 / 3)
    assert worst["leakage"].sel(told) == worst["leakage_low"].sel(told) == pytest.approx(np.log2(6 / 3))
    assert (worst["der"] > 0.75).sum() == 3
    assert worst["upper_bound"].all()


def test_one_trial_shows_that_outsiders_cannot_have_sent(store):
    run(store, params=DROWNED | {"detector": "replay"}, trials=1)
    trial = pipeline.replay_trial(store, 0)
    members = {int(trial["sender"]), *trial["aliases"].values.tolist()}
    assert set(np.flatnonzero(np.isfinite(trial["statistics"]))) == members
    assert np.isfinite(figures.statistics(trial).axes[0].get_ylim()).all()


@pytest.mark.usefixtures("released")
def test_a_released_store_names_its_wrong_cells_and_is_mended(capsys):
    before, stored = snapshot("averaged.zarr"), xr.open_zarr("averaged.zarr").load()
    results = pipeline.load("averaged.zarr")
    assert "1 of 8 cells (precoder=zf combiner=averaged detector=replay)" in capsys.readouterr().err
    assert stored["bayes"].sel(WRONG) and not results["bayes"].sel(WRONG)
    changed = ["bayes", *(name for name in stored.data_vars if "der_expected" in name)]
    later = results.coords.keys() - stored.coords.keys()  # parameters that came after the store
    later |= {name for name in results.data_vars if name.startswith(("throughput", "radiated_snr_db"))}
    xr.testing.assert_allclose(results.drop_vars([*changed, *later]), stored.drop_vars(changed))
    with pytest.raises(pipeline.StoreError, match="rerun_affected=true"):
        run("averaged.zarr", **keys_of("averaged.zarr", trials=64))
    assert snapshot("averaged.zarr") == before

    mended = run("averaged.zarr", **keys_of("averaged.zarr", rerun_affected=True))
    assert_same(mended, run("fresh.zarr", **keys_of("averaged.zarr")))
    assert (mended["n_detection_errors"] != stored["n_detection_errors"]).sum() == 1
    assert "cautions" not in mended.attrs


@pytest.mark.usefixtures("released")
def test_released_shards_merge_with_each_other_and_with_no_corrected_one():
    merged = pipeline.merge(["shard0.zarr", "shard1.zarr"], "old.zarr")
    assert not merged["bayes"].sel(WRONG)
    with pytest.raises(pipeline.StoreError, match="rerun_affected=true"):
        run("old.zarr", **keys_of("old.zarr", trials=64))
    run("new1.zarr", **keys_of("shard1.zarr"))
    with pytest.raises(pipeline.StoreError, match=r"(?s)new1.zarr are corrected.*shard0.zarr"):
        pipeline.merge(["shard0.zarr", "new1.zarr"], "mixed.zarr")
    run("other.zarr", **keys_of("old.zarr", seed=1))
    with pytest.raises(pipeline.StoreError, match=r"(?s)other.zarr are corrected.*old.zarr"):
        pipeline.merge(["other.zarr", "old.zarr"], "mixed.zarr")


@pytest.mark.usefixtures("released")
def test_wrong_trials_that_pairing_hides_do_not_come_out_later_as_right_ones():
    keys = keys_of("paired.zarr", trials=48)
    with pytest.raises(pipeline.StoreError, match="combiner=averaged detector=replay"):
        run("paired.zarr", **keys)
    run("paired.zarr", **keys, rerun_affected=True)
    unpaired = keys | {"paired": []}
    assert_same(run("paired.zarr", **unpaired), run("fresh.zarr", **unpaired))
