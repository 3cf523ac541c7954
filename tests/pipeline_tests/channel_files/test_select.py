"""`channel.select` gives what a file would give that held only those positions."""

import json
import shlex
from pathlib import Path

import numpy as np
import pytest
from channel_files import WRITERS, cells, channels, file_keys, load, refusal, save, structs, to_type
from helpers import assert_same, run

import pipeline
from pipeline.config.compose import compose
from pipeline.planning.validation import validate
from pipeline.results.command import command_line

AXES = ["drop", "path", "user", "rx", "time", "tx"]
SHAPE = (4, 3, 5, 6, 7, 4)


def assert_alike(selected, cut):
    np.testing.assert_array_equal(selected.matrices, cut.matrices, strict=True)
    assert (selected.n_positions, selected.mean_power) == (cut.n_positions, cut.mean_power)
    assert selected.places.count == cut.places.count


@pytest.mark.parametrize("kind", ["c.npy", "v5.mat", "v73.mat", "plain.h5"])
@pytest.mark.parametrize("same_user", [None, "time"])
@pytest.mark.parametrize("seed", range(4))
def test_any_selection_reads_like_the_cut_file(kind, same_user, seed):
    rng, values = np.random.default_rng(seed), channels(*SHAPE)
    cut, select = values, {}
    for axis in rng.permutation(len(AXES))[: 3 + seed]:
        select[AXES[axis]] = rng.permutation(SHAPE[axis])[: rng.integers(1, SHAPE[axis])].tolist()
        cut = cut.take(select[AXES[axis]], axis)
    selected = load(save(kind, H=values), None, AXES, "mean", same_user=same_user, select=select)
    assert_alike(selected, load(save(H=cut), None, AXES, "mean", same_user=same_user))


def test_files_cells_and_patterns_are_selected_by_their_name():
    values = channels(5, 3, 4, 6, 2)
    axes, select = "drop,user,time,rx,tx", {"drop": [4, 1], "user": [2, 0], "time": [3, 0]}
    cut = load(save(H=values[[4, 1]][:, [2, 0]][:, :, [3, 0]]), None, axes, same_user="time")
    Path("drops").mkdir()
    for number, drop in enumerate(values):
        WRITERS["c.npy"](f"drops/{number}.npy", {"H": drop})
    mat = save("v5.mat", C=cells(*values), G=cells(*values.reshape(15, 4, 6, 2)).reshape(5, 3))
    links = save("plain.h5", **{f"d{number}": drop for number, drop in enumerate(values)})
    for path, variable in (("drops", None), (mat, "C"), (mat, "G"), (links, "d*")):
        assert_alike(load(path, variable, axes, same_user="time", select=select), cut)
        assert "from 0 to 4" in refusal(path, variable, axes, same_user="time", select={"drop": 5})


def test_records_that_differ_in_length():
    long, short = channels(6, 2, 3, 4), channels(6, 2, 2, 2, seed=1)
    path, axes = save("v5.mat", ch=structs(coeff=[long, short])), "rx,tx,path,snapshot"
    data = load(path, None, axes, select={"path": [1, 2], "snapshot": [1, 3]})
    expected = [long[..., 1:, 1].sum(2), long[..., 1:, 3].sum(2), short[..., 1, 1]]
    np.testing.assert_array_equal(data.matrices, expected)
    assert "no record" in refusal(path, None, f"link,{axes}", select={"link": 1, "snapshot": 3})


def test_what_is_left_out_need_not_be_valid():
    values = channels(5, 3, 4, 2)
    values[:, 1] = np.nan
    data = load(save(H=values), None, "sample,time,rx,tx", select={"time": [0, 2]})
    np.testing.assert_array_equal(data.matrices, values[:, ::2].reshape(10, 4, 2))


def test_the_advice_picks_one_of_several_base_stations():
    values = channels(20, 2, 6, 3, 4)
    keys = file_keys(values, "batch_size,num_rx,num_rx_ant,num_tx,num_tx_ant")
    with pytest.raises(pipeline.ConfigError, match="counts 2 receivers") as caught:
        validate(compose(keys))
    config = validate(compose([*keys, "channel.normalise=none", *to_type(str(caught.value))]))
    np.testing.assert_array_equal(config.channel.file.matrices, values[:, 0].swapaxes(1, 2))
    assert validate(compose([]) | config.experiment.config()).experiment == config.experiment


def test_every_spelling_is_one_experiment():
    values = channels(20, 12, 4, 2)
    keys = [*file_keys(values, "sample,Time,rx,tx"), "channel.normalise=none", "name=part"]
    Path("same.yaml").write_text("channel: {select: {time: {start: 2, stop: 8, step: 1}}}", encoding="utf-8")
    Path("other.yaml").write_text("channel: {select: {time: [0, 4]}}", encoding="utf-8")
    typed = [
        "channel.select={time:[2,3,4,5,6,7,8]}",
        "+channel.select.TIME=[2,3,4,5,6,7,8]",
        "channel.select.time={start:2,stop:8,step:1}",
        "channel.select={time:[2,{start:3,stop:7,step:1},8]}",
        "+sweep=same.yaml",
        "+sweep=other.yaml channel.select.time={start:2,stop:8,step:1}",
    ]
    configs = [validate(compose([*keys, *words.split()])) for words in typed]
    for positions in (range(2, 9), np.arange(2, 9)):
        configs.append(validate(compose(keys, {"channel": {"select": {"time": positions}}})))
    for config in configs:
        np.testing.assert_array_equal(config.channel.file.matrices, values[:, 2:9].reshape(-1, 4, 2))
    (name,) = {config.output for config in configs}

    plain = validate(compose(keys))
    assert "select" not in plain.experiment.config()["channel"]
    for empty in ("{}", "[]", "null"):
        assert validate(compose([*keys, f"channel.select={empty}"])).output == plain.output
    assert len({name, plain.output, validate(compose([*keys, "channel.select.time=2"])).output}) == 3


@pytest.mark.parametrize(
    "positions", [[*range(0, 30, 2), *range(29, 50), 70], [*range(20, -1, -1)], [7], [*range(10_020)]]
)
def test_the_recorded_positions_read_back(positions):
    values = channels(10_020, 2, 1)
    recorded = load(path := save(H=values), select={"sample": positions}).select
    np.testing.assert_array_equal(load(path, select=recorded).matrices, values[positions])
    assert len(recorded["sample"]) <= 3


@pytest.mark.parametrize(
    ("overrides", "message"),
    [
        ("channel.select=[0,1]", "must name the axes"),
        ("channel.select.tone=0", r"'tone' is not among .* \(sample, time, rx, tx, complex\)"),
        ("channel.select.sample=0", "2 axes are named 'sample'"),
        ("channel.select.complex=0", "both are needed"),
        ("channel.select={time:0,Time:1}", "twice"),
        ("channel.select.time=3", "has 3, .* from 0 to 2"),
        ("channel.select={time:{start:0,stop:1e20,step:1}}", "within 10,000 values"),
        ("channel.select.time=[1,{start:0,stop:2,step:1}]", "duplicate position 1"),
        ("channel.select.time=[]", "keeps no position"),
        *((f"channel.select.time={bad}", "not a position") for bad in ("-1", "0.5", "[true]", "0:2", "null")),
        ("channel.select.rx=[0,1] channel.rx_antennas=[1]", "only one of them"),
    ],
)
def test_refusals(overrides, message):
    keys = file_keys(channels(5, 4, 3, 4, 2, 2).real, "sample,sample,time,rx,tx,complex")
    with pytest.raises(pipeline.ConfigError, match=message):
        validate(compose([*keys, *overrides.split()]))


@pytest.mark.parametrize("in_file", ["{start: 0, stop: 4, step: 2}", "[0, 2, 4]", "0"])
@pytest.mark.parametrize(
    ("overrides", "keywords"),
    [
        (["channel.select.time=[1,3]"], {}),
        (["channel.select={time:[1,3]}"], {}),
        (["channel.select.time={start:1,stop:3,step:2}"], {}),
        (["channel.select={time:{start:1,stop:3,step:2}}"], {}),
        ([], {"channel": {"select": {"time": [1, 3]}}}),
        ([], {"channel": {"select": {"time": {"start": 1, "stop": 3, "step": 2}}}}),
    ],
)
def test_any_form_of_a_selection_overrides_any_other(in_file, overrides, keywords):
    keys = [*file_keys(channels(20, 5, 4, 2), "sample,time,rx,tx"), "+sweep=mine"]
    Path("mine.yaml").write_text(
        f"channel:\n  select:\n    time: {in_file}\n    rx: [0, 1]", encoding="utf-8"
    )
    config = validate(compose([*keys, *overrides], keywords))
    assert config.channel.file.select == {"time": [1, 3], "rx": [0, 1]}


def with_guards():
    """The arguments for a file with six guard subcarriers, and for the same file without them."""
    tones, guards = channels(30, 64, 4, 4), [0, 1, 2, 32, 62, 63]
    tones[:, guards] *= 10 ** (-35 / 20)
    keys = ["channel.same_user=[subcarrier]", "params.precoder=svd", "params.n_streams=2", "params.snr_db=5"]
    return (
        [*file_keys(values, "sample,subcarrier,rx,tx", name), *keys]
        for name, values in (("guards", tones), ("clean", np.delete(tones, guards, 1)))
    )


def test_the_notice_about_guards_leads_to_the_counts_without_them():
    guards, clean = with_guards()
    noisy, expected = run("noisy.zarr", *guards, trials=96), run("clean.zarr", *clean, trials=96)
    assert noisy["ser"] > 5 * expected["ser"] > 0
    (notice,) = (line for line in json.loads(noisy.attrs["notices"]) if "weaker" in line)
    assert "6 of the 64 positions along 'subcarrier' (0, 1, 2, 32, 62, 63) are about 35 dB" in notice
    selected = run("selected.zarr", *guards, *to_type(notice), trials=96)
    assert_same(selected, expected)
    assert "weaker" not in selected.attrs["notices"]

    again = validate(compose(shlex.split(command_line(selected))[3:]))
    assert again.experiment.digest() == validate(compose([*guards, *to_type(notice)])).experiment.digest()
    with pytest.raises(pipeline.StoreError, match=r"channel\.select"):
        run("noisy.zarr", *guards, *to_type(notice), trials=128)
    with pytest.raises(pipeline.StoreError, match=r"channel\.select"):
        run("selected.zarr", *guards, trials=128)


@pytest.mark.system
def test_a_selection_holds_on_workers_in_linked_blocks_and_in_replays():
    guards, clean = with_guards()
    guards += ["channel.select.subcarrier=[{start:3,stop:31,step:1},{start:33,stop:61,step:1}]"]
    guards += ["params.n_blocks=3"]
    run("selected.zarr", *guards, trials=16)
    grown = run("selected.zarr", *guards, "cluster=local", "cluster.n_workers=1", trials=48)
    assert_same(grown, run("clean.zarr", *clean, "params.n_blocks=3", trials=48))
    for redo in (
        lambda store: pipeline.replay_trial(store, 5),
        lambda store: pipeline.samples(store, range(4)),
    ):
        np.testing.assert_array_equal(redo("selected.zarr")["channels"], redo("clean.zarr")["channels"])
