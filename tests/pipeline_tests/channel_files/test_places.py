"""`channel.same_user`, and the notices about samples that are one place and about too few places."""

import json
import re
import shlex
from pathlib import Path

import numpy as np
import pytest
import scipy.io
from channel_files import cells, channels, file_keys, load, notices, rays, refusal, save, structs
from helpers import COUNTS, assert_same, run

import pipeline
from anoncore.channel.models import Kronecker
from pipeline.config.compose import compose
from pipeline.planning.validation import validate

AXES, SAME = "sample,rx,tx,time", "channel.same_user=[time]"
BAYES = ["params.precoder=zf", "params.detector=replay", "params.noise_spread_db=0"]


def origins(drawn, values):
    """For matrices (..., n_rx, n_tx), the index of the one in `values` that each is a multiple of."""
    part = values[..., : drawn.shape[-2], : drawn.shape[-1]]
    known, found = (np.nan_to_num(h).reshape(-1, drawn.shape[-2] * drawn.shape[-1]) for h in (part, drawn))
    known, found = (h / (np.linalg.norm(h, axis=1, keepdims=True) + 1e-300) for h in (known + 0j, found))
    cosines = (found.astype(complex) @ known.conj().T).real
    np.testing.assert_allclose(cosines.max(axis=1), 1, atol=1e-5)
    return np.unravel_index(cosines.argmax(axis=1).reshape(drawn.shape[:-2]), values.shape[:-2])


def linked(n_blocks, *overrides):
    """The channels (block, trial, user, rx, tx)."""
    job = validate(compose([*overrides, f"params.n_blocks={n_blocks}"])).job
    blocks = job.uplink(job.grid.point(0)).draws(range(100), 0).linked(n_blocks)
    return np.array([block.channels for block in blocks])


def assert_follows(places, positions, n_positions):
    """Both are (block, trial, user)."""
    assert (places == places[0]).all()
    assert (positions == positions[..., :1]).all()
    assert (np.diff(positions, axis=0) % n_positions == 1).all()
    assert set(positions[0].flat) == set(range(n_positions))


def test_static_users_are_no_longer_taken_for_each_other():
    plain = channels(32, 12, 8)
    static = file_keys(np.repeat(plain[..., None], 14, -1), AXES, "static")
    pooled = run("pooled.zarr", *static, *BAYES, trials=96)
    assert pooled["der"] > 0.05
    assert SAME in pooled.attrs["notices"]
    apart = run("apart.zarr", *static, SAME, *BAYES, trials=96)
    assert apart["der"] == 0
    assert "same_user" not in apart.attrs["notices"]
    assert_same(apart, run("plain.zarr", *file_keys(plain), *BAYES, trials=96))


@pytest.mark.parametrize("dtype", ["c16", "c8"])
@pytest.mark.parametrize(
    "keys", ["", "channel.normalise=sample", "channel.normalise=none params.n_rx=5 params.n_tx=3"]
)
def test_users_are_distinct_places_and_linked_blocks_follow_them(dtype, keys):
    values = rays(20 * 5, 3).sum(1).reshape(5, 20, 12, 8).astype(dtype)
    overrides = [*file_keys(values, "time,sample,rx,tx"), SAME, *keys.split()]
    drawn = linked(5, *overrides)
    positions, places = origins(drawn, values)
    assert_follows(places, positions, 5)
    assert all(len(set(users)) == 15 for users in places[0])
    assert np.linalg.matrix_rank(drawn[0, :9], rtol=1e-13).max() == 3
    np.testing.assert_array_equal(linked(2, *overrides), drawn[:2])
    if "sample" in keys:
        np.testing.assert_allclose(np.mean(abs(drawn) ** 2, axis=(-2, -1)), 1)


def test_missing_antennas_and_paired_sizes():
    values = channels(20, 3, 8, 6)
    keys = [*file_keys(values, "sample,time,rx,tx"), SAME, "params.precoder=zf"]
    whole, lacking = linked(3, *keys), linked(3, *keys, "params.missing_antennas=2")
    present = lacking[0].any(axis=-2, keepdims=True)
    assert set(present.sum(-1).flat) == {4, 5, 6}
    np.testing.assert_array_equal(lacking, whole * present)
    paired = ["params.n_rx=[6,6,8]", "params.n_tx=[4,5,5]", "paired=[[n_rx,n_tx]]"]
    np.testing.assert_array_equal(
        linked(2, *keys, *paired), linked(2, *keys, "params.n_rx=6", "params.n_tx=4")
    )


def test_a_user_axis_with_listed_antennas():
    values = channels(6, 4, 3, 8, 4)
    keys = [*file_keys(values, "drop,time,user,rx,tx"), SAME, "channel.rx_antennas=[7,1,2,3,4]"]
    drops, positions, users = origins(linked(3, *keys), values[..., [7, 1, 2, 3, 4], :])
    assert_follows(drops, positions, 4)
    assert (drops == drops[..., :1]).all()
    assert (users == range(3)).all()


@pytest.mark.parametrize("order", ["time,subcarrier", "subcarrier,time"])
def test_linked_blocks_step_along_the_first_name(order):
    values = channels(16, 2, 3, 4, 2)
    keys = [*file_keys(values, "sample,time,subcarrier,rx,tx"), f"channel.same_user=[{order}]"]
    places, times, subcarriers = origins(linked(6, *keys), values)
    assert_follows(places, times + 2 * subcarriers if order[0] == "t" else subcarriers + 3 * times, 6)


def test_cells_files_and_patterns_can_be_places_or_positions():
    values = channels(3, 4, 6, 2)  # place, time, rx, tx
    for folder, pieces in (("places", values), ("times", values.swapaxes(0, 1))):
        Path(folder).mkdir()
        for number, piece in enumerate(pieces):
            np.savez(f"{folder}/{number}", H=piece)
            scipy.io.savemat(f"{folder}/{number}.mat", {"H": cells(*piece)})
    grid = cells(*values.reshape(12, 6, 2)).reshape(3, 4)
    mat = save("v73.mat", C=cells(*values), G=grid, T=grid.T, s=structs(H=values))
    for path, variable, axes in (
        ("places/*.npz", "H", "time,rx,tx"),
        ("times/*.npz", "H", "time,sample,rx,tx"),
        ("places/*.mat", "H", "time,rx,tx"),
        (mat, "C", "time,rx,tx"),
        (mat, "s.H", "time,rx,tx"),
        (mat, "G", "sample,time,rx,tx"),
        (mat, "T", "time,sample,rx,tx"),
        (save(**{f"t{t}": values[:, t] for t in range(4)}), "t*", "time,sample,rx,tx"),
    ):
        data = load(path, variable, axes, same_user="time")
        np.testing.assert_array_equal(data.matrices.reshape(-1, data.n_positions, 6, 2), values, str(path))


def test_places_with_more_snapshots_are_cut_to_the_shortest():
    values = channels(3, 6, 2, 5)
    path = save("v5.mat", ch=structs(coeff=[values[0], values[1, ..., :2], values[2, ..., :4]]))
    data = load(path, None, "rx,tx,snapshot", same_user="snapshot")
    np.testing.assert_array_equal(data.matrices, np.moveaxis(values[..., :2], 3, 1).reshape(6, 6, 2))
    assert "5 valid samples are left out" in data.doubts[0]


def test_dropping_keeps_every_place_whole():
    values = channels(20, 6, 4, 2)
    values[:, 0] = 0  # a guard subcarrier
    values[3], values[7, 2, 0, 0] = 0, np.nan
    keys = [*file_keys(values, "sample,time,rx,tx"), SAME]
    with pytest.raises(pipeline.ConfigError, match=r"channel\.invalid=drop"):
        linked(1, *keys)
    places, positions = origins(linked(5, *keys, "channel.invalid=drop"), values)
    assert_follows(places, positions - 1, 5)
    assert set(places.flat) == set(range(20)) - {3, 7}
    assert "4 valid samples are left out" in notices(*keys, "channel.invalid=drop")[0]


def test_scattered_holes_cost_their_positions_and_not_every_place():
    values = channels(4, 20, 3, 2)
    values[range(4), [1, 5, 5, 9]] = np.nan
    data = load(save(H=values), None, "sample,time,rx,tx", same_user="time", invalid="drop")
    np.testing.assert_array_equal(data.matrices, np.delete(values, [1, 5, 9], 1).reshape(-1, 3, 2))
    values[0, :10], values[1, 10:] = 0, 0
    assert "every position" in refusal(
        save(H=values), None, "sample,time,rx,tx", same_user="time", invalid="drop"
    )


@pytest.mark.parametrize(
    ("overrides", "message"),
    [
        (f"{SAME} params.n_blocks=[1,4]", "n_blocks is 4, .* channel.same_user have 3"),
        (f"{SAME} params.n_users=21", "a place of its own and the file holds 20"),
        ("channel.same_user=[snapshot]", r"'snapshot' is not among .* \(sample, time\)"),
        ("channel.same_user=[rx]", "'rx' is not among"),
        ("channel.same_user=true", "must be text"),
    ],
)
def test_refusals(overrides, message):
    with pytest.raises(pipeline.ConfigError, match=message):
        validate(compose([*file_keys(channels(20, 4, 2, 3), AXES), *overrides.split()]))


@pytest.mark.system
@pytest.mark.parametrize("name", ["Time", "sample"])
def test_a_store_grows_and_replays_with_the_same_places(name):
    values = channels(20, 3, 6, 4)
    keys = [*file_keys(values, f"drop,{name},rx,tx"), "params.precoder=zf", "params.snr_db=-5"]
    same = f"channel.same_user=[{name}]"
    run("grown.zarr", *keys, same, "params.n_blocks=[1]", trials=16)
    grown = run("grown.zarr", *keys, same, "params.n_blocks=[1,3]", trials=32)
    assert grown[COUNTS].equals(run("whole.zarr", *keys, same, "params.n_blocks=[1,3]", trials=32)[COUNTS])
    assert json.loads(grown.attrs["sources"])["channel.path"]["n_places"] == 20
    replayed = pipeline.replay_trial("grown.zarr", 5, n_blocks=3)["channels"]
    np.testing.assert_array_equal(replayed, linked(3, *keys, same)[:, 5])
    with pytest.raises(pipeline.StoreError, match=r"channel\.same_user"):
        run("grown.zarr", *keys, "params.n_blocks=[1,3]", trials=48)


def test_an_empty_list_is_no_part_of_the_identity():
    keys = file_keys(channels(20, 4, 2, 3), AXES)
    outputs = [validate(compose([*keys, f"channel.same_user={v}"])).output for v in ("[]", "null", "[time]")]
    assert outputs[0] == outputs[1] != outputs[2]
    assert "same_user" not in validate(compose(keys)).experiment.config()["channel"]


def ageing(n_places, length, rho, shape=(12, 8)):
    """Gauss-Markov channels (place, time, rx, tx), whose neighbouring entries correlate by rho."""
    values = channels(n_places, length, *shape)
    for t in range(1, length):
        values[:, t] = rho * values[:, t - 1] + np.sqrt(1 - rho**2) * values[:, t]
    return values


def one_place_each(kind):
    """40 places of 10 samples."""
    turns = np.exp(2j * np.pi * np.random.default_rng(2).random((40, 10, 12, 1)))
    static = channels(40, 1, 12, 8) + 0.05 * channels(40, 10, 12, 8, seed=1)
    return {
        "ageing": ageing(40, 10, 0.99),
        "paths with new phases": (rays(40, 12)[:, None] * turns[..., None]).sum(2),
        "antennas with new phases": static * turns,
        "in one axis": static.reshape(400, 1, 12, 8),
        "shuffled copies": np.random.default_rng(0).permutation(static[:, :1].repeat(10, 0)),
    }[kind]


@pytest.mark.parametrize(
    "kind", ["ageing", "paths with new phases", "antennas with new phases", "in one axis", "shuffled copies"]
)
def test_the_data_show_one_place_whatever_the_axes_are_called(kind):
    same, few = notices(*file_keys(one_place_each(kind), "sample,sample,rx,tx"), "params.precoder=zf")
    assert ("exact copies" if kind == "shuffled copies" else "channel.same_user") in same
    assert 30 <= int(re.search(r"about (\d+) independent places in its 400 samples", few)[1]) <= 70


def test_a_file_of_one_place():
    values = channels(12, 8) + 0.05 * channels(200, 12, 8, seed=1)
    assert "seems to hold one place" in notices(*file_keys(values))[0]


def test_the_count_of_places_follows_the_correlation_length():
    rho = 0.95  # H Hᴴ then correlates by rho² per step
    count = load(save(H=ageing(1, 8000, rho, (6, 4))[0])).places.count
    assert count == pytest.approx(8000 * (1 - rho**2) / (1 + rho**2), rel=0.2)


@pytest.mark.parametrize("name", ["time", "Snapshot", "subcarriers", "num_time_steps", "fft_size", "freq"])
def test_a_name_is_enough_and_the_advice_cures_it(name):
    keys = file_keys(channels(100, 12, 8, 2), f"sample,rx,tx,{name}")
    (notice,) = notices(*keys)
    assert notices(*keys, *shlex.split(notice.partition("Type ")[2])) == []


def test_with_a_user_axis_only_linked_blocks_are_at_risk():
    keys = file_keys(channels(100, 2, 3, 12, 8), "drop,time,user,rx,tx")
    assert notices(*keys) == []
    assert "do not age" in notices(*keys, "params.n_blocks=2")[0]
    assert "In 50 % of the trials" in notices(*keys, SAME, "params.n_blocks=2")[0]
    assert "100 independent drops" in notices(*keys, "trials=101")[0]


@pytest.mark.parametrize("seed", range(5))
def test_independent_samples_raise_no_alarm(seed):
    rng = np.random.default_rng(seed)
    for values in (
        channels(4, 4, 2, 1, seed=seed),
        channels(3, 200, 12, 8, seed=seed) * 10 ** rng.uniform(-9, 9, (3, 200, 1, 1)),
        Kronecker(0.9, 0.9)(rng, 400, 12, 8).reshape(20, 20, 12, 8),
        rng.permutation(rays(400, 1, 8, 1)[:, 0]).reshape(2, 200, 8, 1),
        np.linalg.qr(channels(10, 10, 4, 4, seed=seed)).Q,
    ):
        places = load(save(H=values), None, "sample,sample,rx,tx").places
        assert (places.count, places.measured) == (values.shape[0] * values.shape[1], [])


def test_the_places_limit_the_precision_once_the_trials_outnumber_them():
    keys = file_keys(channels(100, 12, 8))
    assert notices(*keys, "trials=100") == []
    (notice,) = notices(*keys, "trials=10000")
    assert "only 100 samples" in notice
    assert "factor of about 10.0" in notice


@pytest.mark.system
def test_a_merge_recounts_the_trials():
    keys = [*file_keys(channels(20, 6, 4)), "params.precoder=zf"]
    assert "limits the precision" not in run("a.zarr", *keys, trials=16).attrs["notices"]
    assert "not the 24 trials" in run("b.zarr", *keys, trials=24, seed=1).attrs["notices"]
    for order in ("ab", "ba"):
        pipeline.merge([f"{name}.zarr" for name in order], f"{order}.zarr")
        assert re.findall(r"not the (\d+) trials", pipeline.load(f"{order}.zarr").attrs["notices"]) == ["40"]
