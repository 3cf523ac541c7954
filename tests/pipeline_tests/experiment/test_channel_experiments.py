"""Channel files in whole runs: counts, antenna subsets, identity, the documented recipes, and notices."""

import json
import re
import shlex
from pathlib import Path

import numpy as np
import pytest
import scipy.io
from channel_files import cells, channels, file_keys, notices, rays, refusal, structs, suggestions, write_h5
from helpers import COUNTS, ROOT, assert_same, run

import pipeline
from pipeline.config.compose import compose
from pipeline.planning.channel import resolve
from pipeline.planning.validation import validate


def run_file(name, values, *overrides, axes="sample,rx,tx"):
    return run(f"{name}.zarr", *file_keys(values, axes, name), *overrides, trials=48)


def source(results):
    return json.loads(results.attrs["sources"])["channel.path"]


@pytest.mark.parametrize(("rank", "key"), [(3, "params.precoder=zf"), (7, "params.detector=subspace")])
def test_single_precision_gives_the_counts_of_double(rank, key):
    left, right = channels(100, 12, rank), channels(100, rank, 8, seed=1)
    double = run_file("double", left @ right, key)
    single = run_file("single", (left @ right).astype("c8"), key)
    assert single[COUNTS].equals(double[COUNTS])
    assert "corrections" not in source(double)
    assert source(single)["corrections"] == ["rounding rank removed"]
    assert source(single)["precision"] == "single precision"


@pytest.mark.parametrize("normalise", ["mean", "sample", "none"])
def test_swept_antennas_give_the_counts_of_smaller_files(normalise):
    values = channels(40, 16, 4) * np.linspace(0.3, 3, 16)[:, None]
    keys = [f"channel.normalise={normalise}", "params.n_streams=2", "params.snr_db=10"]
    swept = run_file("tall", values, "params.n_rx=[5,16]", "params.n_tx=[3,4]", *keys)
    for n_rx, n_tx in ((5, 3), (5, 4), (16, 4)):
        alone = run_file(f"cut{n_rx}{n_tx}", values[:, :n_rx, :n_tx], *keys)
        assert_same(swept.sel(n_rx=n_rx, n_tx=n_tx), alone)


def test_listed_antennas_and_the_default_streams():
    values = channels(40, 16, 4)
    listed = run_file(
        "all", values, "channel.rx_antennas={start:1,stop:15,step:2}", "params.n_rx=5", "params.n_tx=3"
    )
    assert listed["n_streams"] == 3
    assert_same(listed, run_file("odd", values[:, 1:10:2, :3]))


def test_a_subset_loses_the_rank_that_only_the_other_antennas_resolve():
    values = channels(20, 12, 4)
    values[:, :6] = rays(20, 2, 6, 4).sum(1)
    model = resolve(compose(file_keys(values.astype("c8")))["channel"]).make()
    for n_rx, rank in ((12, 4), (6, 2)):
        assert set(np.linalg.matrix_rank(model(np.random.default_rng(0), 15, n_rx, 4), rtol=1e-13)) == {rank}


@pytest.mark.parametrize(
    ("override", "message"),
    [
        ("params.n_rx=[4,7]", "params.n_rx is 7, but the file has 6"),
        ("params.n_rx=2", "only zeros in 1 of 20"),
        ("params.n_tx=2.5", "whole number"),
        ("channel.rx_antennas=[0,1,1]", "duplicate"),
        ("channel.tx_antennas=[-1]", "whole number"),
        ("channel.invalid=skip", "refuse, drop"),
        ("channel.normalise=unit", "mean, sample, none"),
    ],
)
def test_bad_keys(override, message):
    values = channels(20, 6, 3)
    values[4, :2] = 0
    with pytest.raises(pipeline.ConfigError, match=message):
        validate(compose([*file_keys(values), override]))


def test_new_keys_are_recorded_and_read_back():
    values = channels(30, 6, 3)
    holes = np.insert(values, 7, np.nan, axis=0)
    np.savez("parts.npz", re=holes.real, im=holes.imag)
    keys = ["channel=file", "channel.path=parts.npz", "channel.axes='sample,rx,tx'", "channel.invalid=drop"]
    results = run("parts.zarr", *keys, "channel.variable=[re,im]", "channel.tx_antennas=[2,0]", trials=48)
    assert_same(results, run_file("plain", values[..., [2, 0]]))
    assert (source(results)["n_samples"], source(results)["n_dropped"]) == (30, 1)
    assert pipeline.replay_trial("parts.zarr", 0)["channels"].shape == (15, 6, 2)


def test_a_store_of_the_uncorrected_reading_opens_but_does_not_grow(monkeypatch):
    keys = [*file_keys(rays(30, 3).sum(1).astype("c8")), "params.precoder=zf"]
    with monkeypatch.context() as first_release:
        first_release.setattr("pipeline.channel_files.Precision.remove_rounding_rank", lambda *_: 0)
        old = run("old.zarr", *keys, trials=16)
    with pytest.raises(pipeline.StoreError, match="rounding rank"):
        run("old.zarr", *keys, trials=32)
    run("new.zarr", *keys, trials=16, seed=1)
    with pytest.raises(pipeline.PipelineError, match="rounding rank"):
        pipeline.merge(["old.zarr", "new.zarr"], "both.zarr")
    assert_same(pipeline.load("old.zarr"), old)


MANUAL = (ROOT / "docs/channel-files.md").read_text("utf-8").replace("\\\n", "")
COMMANDS = re.findall(r"^python -m pipeline (channel=file channel.path=(\S+) .*)$", MANUAL, re.MULTILINE)


def write_recipe_file(name):
    """Write the file in its tool's layout. Returns its uplinks as (place, [user,] rx, tx, position).

    If the command names subcarriers, those are a further, last axis.
    """
    paths = channels(20, 3, 6, 4, 2)  # place, path, base station's antenna, user's antenna, position
    uplinks, blocked = paths.sum(1), np.zeros((1, 4, 6, 2))
    downlinks, drops = uplinks.swapaxes(1, 2), paths.reshape(4, 5, 3, 6, 4, 2)
    match name:
        case "channels.mat":
            scipy.io.savemat(name, {"H": downlinks[..., 0], "fc": np.ones((1, 3))})
            return uplinks[..., :1]
        case "sionna.npy":  # batch, rx, rx_ant, tx, tx_ant, path, time
            np.save(name, np.einsum("buprat->bruapt", drops)[:, None])
            return drops.sum(2)
        case "sionna_ofdm.npy":  # batch, rx, rx_ant, tx, tx_ant, symbol, subcarrier
            grid = channels(4, 5, 6, 4, 2, 12)
            np.save(name, grid.swapaxes(1, 2)[:, None])
            return grid
        case "downlink.npy":  # as from CDL, with one user
            np.save(name, np.einsum("bprat->barpt", paths)[:, None, :, None])
        case "traced.npy":  # rx, rx_ant, tx, tx_ant, path, time
            np.save(name, np.einsum("uprat->ruapt", drops[0])[None])
            return drops[:1].sum(2)
        case "traced_downlink.npy":
            np.save(name, np.einsum("uprat->uarpt", paths)[:, :, None])
        case "guards.npy":
            tones = channels(20, 64, 6, 4)
            np.save(name, tones)
            return np.moveaxis(np.delete(tones, [0, 1, 2, 32, 62, 63], 1), 1, 3)[..., None, :]
        case "deepmimo.npy":
            np.save(name, np.concatenate([blocked, downlinks]))
            return uplinks[..., None, :]
        case "wide.npy":
            np.save(name, uplinks)
            return uplinks[..., None, :]
        case "deepmimo.mat":
            users = [{"channel": h, "loc": np.ones((1, 3))} for h in (*blocked, *downlinks)]
            scipy.io.savemat(name, {"dataset": cells({"user": cells(*users)}, {"user": cells(*users[::-1])})})
            return uplinks[..., None, :]
        case "quadriga_fr.mat":
            scipy.io.savemat(name, {"ch": structs(coeff=paths.transpose(0, 3, 2, 1, 4))})
            return paths.transpose(0, 2, 3, 4, 1)
        case "quadriga.mat":
            scipy.io.savemat(name, {"ch": structs(coeff=paths.transpose(0, 3, 2, 1, 4))})
        case "nr.mat":
            scipy.io.savemat(name, {"pathGains": paths[..., 0].swapaxes(2, 3)})
            return uplinks[..., :1]
        case "nr_time.mat":
            scipy.io.savemat(name, {"pathGains": paths.transpose(0, 4, 1, 3, 2)})
        case "links.h5":
            parts = {"re": uplinks[..., 0].real, "im": uplinks[..., 0].imag}
            write_h5(name, {f"channel_{i}/coeff_{p}": parts[p][i] for p in parts for i in range(20)})
            return uplinks[..., :1]
        case "captures":
            Path(name).mkdir()
            for number, place in enumerate(packets := channels(20, 3, 4, 6, 2)):
                scipy.io.savemat(f"{name}/{number}.mat", {"csi": cells(*place)})
            return packets.transpose(0, 3, 2, 1, 4)
        case _:
            raise KeyError(f"The manual has a command for {name}, but no file is written for it.")
    return uplinks


def drawn(*overrides):
    """The channels of some trials, in as many linked blocks as the file allows, up to two."""
    config = validate(compose(overrides))
    first = config.job.uplink(config.job.grid.point(0)).draws(range(8), 0)
    return [block.channels for block in first.linked(min(config.channel.file.n_positions or 1, 2))]


def drawn_from(uplinks, *, is_wide=False):
    axes = "sample,user,rx,tx,time" if uplinks.ndim == 5 + is_wide else "sample,rx,tx,time"
    if not is_wide:
        return drawn(*file_keys(uplinks, axes), "channel.same_user=[time]")
    return drawn(*file_keys(uplinks, f"{axes},tone"), "channel.same_user=[time]", "channel.subcarriers=tone")


@pytest.mark.parametrize(("typed", "name"), COMMANDS, ids=[name for _, name in COMMANDS])
def test_the_documented_commands(typed, name):
    if name == "tall.npy":
        np.save(name, channels(20, 16, 4))
    else:
        expected = drawn_from(write_recipe_file(name), is_wide="channel.subcarriers" in typed)
        np.testing.assert_allclose(drawn(*shlex.split(typed)), expected, rtol=1e-12)
    results = run("recipe.zarr", *shlex.split(typed), trials=8)
    assert (results["n_trials"] == 8).all()
    assert "same_user" not in results.attrs["notices"]


@pytest.mark.parametrize(
    ("name", "tool", "n_offers"),
    [
        ("sionna.npy", "Sionna's path coefficients, uplink", 1),
        ("sionna_ofdm.npy", "Sionna's OFDM channel, uplink", 2),
        ("downlink.npy", "Sionna's path coefficients, downlink", 1),
        ("traced.npy", "Sionna RT's paths.cir, uplink", 1),
        ("quadriga.mat", "QuaDRiGa's coefficients, downlink", 1),
        ("nr.mat", "the 5G Toolbox", 1),
    ],
)
def test_a_known_layout_is_named_and_its_command_reads_the_file_rightly(name, tool, n_offers):
    expected = drawn_from(write_recipe_file(name), is_wide="OFDM" in tool)
    message = refusal(name, axes=None)
    assert len(suggestions(message)) == n_offers
    offer = suggestions(message.partition(tool)[2])[0]
    np.testing.assert_allclose(drawn("channel=file", f"channel.path={name}", *offer), expected, rtol=1e-12)


def test_deepmimos_layout_is_named_among_the_other_variables():
    write_recipe_file("deepmimo.mat")
    scipy.io.savemat(
        "one.mat", {"fc": np.ones((1, 3)), "dataset": scipy.io.loadmat("deepmimo.mat")["dataset"]}
    )
    message = refusal("one.mat", axes=None)
    assert "layout of DeepMIMO" in message
    assert suggestions(message) == [
        [
            "channel.variable=dataset.user.channel",
            "channel.axes=[tx,rx,subcarrier]",
            "channel.subcarriers=subcarrier",
        ]
    ]


def test_a_run_prints_its_reading_and_notices(capsys):
    run_file("tall", channels(200, 16, 4))
    printed = " ".join("".join(capsys.readouterr()).split())
    assert "200 samples of 16 rx × 4 tx" in printed
    assert "share no subspace" in printed


@pytest.mark.parametrize(
    "overrides",
    [
        "",
        "channel=rician",
        "channel=kronecker",
        "channel=path_loss channel.path_loss_spread_db=60",
        "params.precoder=symmetric",
        "params.precoder=group channel=kronecker channel.rx_correlation=0.9 channel.tx_correlation=0.9",
        "params.precoder=group params.n_rx=4 params.n_aliases=14",
        "params.n_rx=16 params.precoder=[ci,zf]",
        "params.n_rx=16 params.epsilon=[10,inf]",
        "params.precoder=soft_group params.n_aliases=14 params.cover=0.9",
        "params.precoder=[group,soft_group] params.n_aliases=[1,14] paired=[[precoder,n_aliases]]",
        "params.precoder=[group,soft_group] params.n_aliases=[1,14] impossible=skip",
        "params.n_rx=[6,24] params.n_tx=[5,16] paired=[[n_rx,n_tx]]",
        "params.precoder=zf params.missing_antennas=4",
    ],
)
def test_usual_experiments_have_no_notice(overrides):
    assert notices(*overrides.split()) == []


def test_a_usual_file_has_no_notice():
    assert notices(*file_keys(1e-6 * channels(500, 12, 8))) == []


@pytest.mark.parametrize(
    ("overrides", "text"),
    [
        ("params.n_rx=[12,16]", "At 16 rx × 8 tx and rank 8, 2 users share no subspace, so P2 at ε = 0.001"),
        ("params.n_rx=16 params.n_tx=4 params.epsilon=0", "share no subspace"),
        ("params.missing_antennas=1", "7 tx (users that lack the most antennas) and rank 7"),
        ("params.n_aliases=[1,2]", "3 users share no subspace"),
        ("params.n_streams=8 params.precoder=symmetric", "dimension 4 for 8 streams"),
    ],
)
def test_no_shared_subspace_and_the_advice_cures_it(overrides, text):
    (notice,) = notices(*overrides.split())
    assert text in notice
    cure = re.findall(r"params\.\w+=\d+", notice)
    assert notices(*overrides.split(), *cure) == []
    high_snr = [*overrides.split(), "params.snr_db=30", "trials=32"]
    before, after = run("before.zarr", *high_snr), run("after.zarr", *high_snr, *cure)
    assert after["ser"].max() < before["ser"].max() / 10


@pytest.mark.parametrize(
    ("values", "override", "text"),
    [
        (rays(200, 3).sum(1), "params.precoder=zf", "rank is 3, below the 4 streams"),
        (rays(200, 4).sum(1).astype("c8"), "params.precoder=symmetric", "symmetric sends nothing"),
        (rays(200, 4).sum(1), "params.precoder=group", "group sends nothing"),
        (channels(200, 12, 8).real, "seed=0", "purely real"),
        (1e-3 * channels(200, 12, 8), "channel.normalise=none", "-57 dB"),
        (channels(200, 12, 8) * np.logspace(0, 4, 200)[:, None, None], "seed=0", "channel.normalise=sample"),
        (channels(20, 12, 8), "seed=0", "only 20"),
    ],
    ids=["rank", "symmetric", "group", "real", "weak", "uneven", "few"],
)
def test_notices_about_a_file(values, override, text):
    (notice,) = notices(*file_keys(values), override)
    assert text in notice


def test_a_weak_shared_space_is_noticed_and_the_advice_cures_it():
    keys = [*file_keys(rays(200, 7).sum(1)), "params.precoder=group", "params.n_streams=2"]
    (notice,) = notices(*keys)
    assert "their channels are weak" in notice
    assert notices(*keys, "params.n_rx=4") == []
    before, after = run("before.zarr", *keys, trials=64), run("after.zarr", *keys, "params.n_rx=4", trials=64)
    assert after["ser"] < 0.01 < 0.5 < before["ser"]
    (soft,) = re.findall(r"params.precoder=\w+", notice)
    assert notices(*keys, soft) == []
    assert run("soft.zarr", *keys, soft, "params.alias_selection=noise_matched", trials=64)["ser"] < 0.01


def test_notices_about_a_plugin():
    Path("mine.py").write_text(
        "def loud(rng, *shape):\n    return 100 * rng.standard_normal(shape)\n"
        "def broken(rng, *shape):\n    raise KeyError\n",
        "utf-8",
    )
    real, loud = notices("channel._target_=mine.loud")
    assert "purely real" in real
    assert "+40 dB" in loud
    assert notices("channel._target_=mine.broken") == []
