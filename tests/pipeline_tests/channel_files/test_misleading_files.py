"""Files that invite a wrong reading: what is said about each, and that the advice is right."""

import itertools
from pathlib import Path

import numpy as np
import pytest
from channel_files import (
    channels,
    file_keys,
    load,
    notices,
    rays,
    refusal,
    save,
    suggestions,
    to_type,
)
from helpers import run

import pipeline
from pipeline.config.compose import compose
from pipeline.planning.validation import validate

SIONNA = "batch_size,num_rx,num_rx_ant,num_tx,num_tx_ant"


def matrices(*overrides):
    return validate(compose([*overrides, "channel.normalise=none"])).channel.file.matrices


def refused(*overrides):
    with pytest.raises(pipeline.ConfigError) as caught:
        validate(compose(["channel=file", *overrides]))
    return str(caught.value)


@pytest.mark.parametrize("scale", [1e-300, 1, 1e200])
@pytest.mark.parametrize("normalise", ["mean", "sample"])
@pytest.mark.parametrize(("name", "same_user"), [("tone", None), ("bin", "bin")])
def test_guards_are_found_under_any_path_loss_and_normalisation(scale, normalise, name, same_user):
    values = scale * channels(20, 3, 16, 4, 2) * np.logspace(0, -4, 20)[:, None, None, None, None]
    values[:, :, 7:] *= 0.1  # more than half are guards
    data = load(save(H=values), None, f"drop,user,{name},rx,tx", normalise, same_user=same_user)
    (notice,) = data.doubts
    assert "9 of the 16 positions" in notice
    assert "about 20 dB" in notice or "about 21 dB" in notice


def test_the_advice_on_guards_counts_in_the_file_and_keeps_the_earlier_selection():
    values = channels(20, 10, 4, 2)
    values[:, 5] *= 0.01
    values[:, 7] = 0
    keys = [*file_keys(values, "sample,tone,rx,tx"), "channel.same_user=[tone]", "channel.invalid=drop"]
    keys += ["channel.select={tone:[3,4,5,6,7,8],rx:[0,2,3]}"]
    notice = notices(*keys)[0]
    assert "1 of the 5 positions along 'tone' (5)" in notice
    expected = values[:, [3, 4, 6, 8]][:, :, [0, 2, 3]].reshape(-1, 3, 2)
    np.testing.assert_array_equal(matrices(*keys, *to_type(notice)), expected)


def test_path_loss_fading_and_a_filters_edge_are_no_guards():
    places = np.logspace(0, -4, 30)[:, None, None, None]
    edge = 10 ** (-(np.linspace(-1, 1, 64) ** 8) * 10 / 20)[:, None, None]
    path = save(H=channels(30, 64, 2, 1) * places * edge)
    for axes in ("sample,subcarrier,rx,tx", "snapshot,subcarrier,rx,tx"):
        assert load(path, None, axes, same_user="subcarrier").doubts == []


@pytest.mark.parametrize("shuffled", [False, True])
def test_copies_are_called_copies_and_the_advice_drops_them(shuffled):
    order = np.arange(60) // 3
    if shuffled:
        np.random.default_rng(0).shuffle(order)
    keys = file_keys(channels(20, 6, 4)[order])
    keys += ["params.precoder=svd", "params.n_streams=2", "params.detector=subspace", "params.snr_db=30"]
    (notice,) = notices(*keys, "trials=16")
    assert "only 20 of 60 samples differ, and the others are exact copies" in notice
    assert "same_user" not in notice
    assert notices(*keys, *to_type(notice), "trials=16") == []
    assert len(matrices(*keys, *to_type(notice))) == 20
    assert run("copies.zarr", *keys, trials=96)["der"] > 0.05
    assert run("distinct.zarr", *keys, *to_type(notice), trials=96)["der"] == 0


def test_too_many_copies_to_list():
    values = channels(500, 4, 2)[np.random.default_rng(0).integers(500, size=1000)]
    (notice,) = load(save(H=values)).doubts
    assert "numpy.unique(H, axis=0)" in notice
    assert load(save(H=np.unique(values, axis=0))).doubts == []


def test_copies_among_the_users_of_a_sample():
    values = channels(30, 3, 6, 4)
    keys = [*file_keys(values[:, [0, 1, 0, 2]], "sample,ut,rx,tx"), "params.precoder=zf", "trials=30"]
    (notice,) = notices(*keys)
    assert "only 3 of 4 users" in notice
    np.testing.assert_array_equal(matrices(*keys, *to_type(notice)), values)
    values[4, 1] = values[4, 0]
    assert "channel.select" not in load(save(H=values), None, "sample,user,rx,tx").doubts[0]


def ofdm_grid():
    """Sionna's OFDM channel of users that move: 14 symbols of 12 subcarriers."""
    turn, delay = np.random.default_rng(0).uniform(0, 0.08, (2, 10, 1, 1, 4, 1, 1, 1))
    phases = turn * np.arange(14)[:, None] - delay * np.arange(12)
    return channels(10, 1, 6, 4, 4, 1, 1) * np.exp(2j * np.pi * phases)


@pytest.mark.parametrize("has_batch", [True, False])
def test_symbols_are_not_offered_as_paths(has_batch):
    grid = ofdm_grid()[: 10 if has_batch else 1]
    np.save("h.npy", grid if has_batch else grid[0])
    (offer,) = suggestions(refusal("h.npy", axes=None))
    assert "channel.subcarriers=" + ("fft_size" if has_batch else "num_frequencies") in offer
    expected = np.einsum("bruatf->btfura", grid[:, 0]).reshape(-1, 4, 6, 4)
    np.testing.assert_array_equal(matrices("channel=file", "channel.path=h.npy", *offer), expected)


@pytest.mark.parametrize("has_batch", [True, False])
def test_paths_are_not_offered_as_symbols(has_batch):
    paths = channels(1, 1, 6, 5, 4, 7, 1) * np.logspace(0, -1, 7)[:, None] * np.exp(0.02j * np.arange(14))
    np.save("h.npy", paths if has_batch else paths[0])
    (offer,) = suggestions(refusal("h.npy", axes=None))
    expected = np.einsum("ruapt->tura", paths[0, 0])
    np.testing.assert_allclose(matrices("channel=file", "channel.path=h.npy", *offer), expected, rtol=1e-12)


def test_more_receivers_than_a_trial_can_have_are_offered_as_samples():
    paths = channels(1100, 2, 1, 4, 3, 1)
    np.save("h.npy", paths)
    (offer,) = suggestions(refusal("h.npy", axes=None))
    expected = np.einsum("uabrpt->ura", paths)
    np.testing.assert_allclose(matrices("channel=file", "channel.path=h.npy", *offer), expected, rtol=1e-12)


def test_symbols_that_are_named_paths_get_a_notice_and_real_paths_none():
    (notice,) = load(save(H=ofdm_grid()), None, f"{SIONNA},num_paths,num_time_steps").doubts
    assert "length 14 is summed as paths" in notice
    assert load(save(H=rays(20, 14)), None, "sample,path,rx,tx").doubts == []


@pytest.mark.parametrize("source", ["folder", "pattern"])
def test_a_folder_or_a_pattern_is_one_axis(source):
    values = channels(6, 4, 2, 6, 4)
    pieces = {f"spot{p}_{t}": values[p, t] for p, t in itertools.product(range(6), range(4))}
    if source == "folder":
        Path("packets").mkdir()
        for name, piece in pieces.items():
            np.save(f"packets/{name}", piece)
        keys = ["channel.path=packets"]
    else:
        keys = [f"channel.path={save('plain.h5', **pieces).name}", "channel.variable=spot*_*"]
    twice = [*keys, "channel.axes=[sample,packet,tone,rx,tx]"]
    message = refused(*twice, "channel.same_user=[packet,tone]")
    assert "are one axis, whatever their names say: 'packet' counts them all" in message
    assert "numpy.stack" in message
    assert "ool more files" not in message
    said = " ".join(notices("channel=file", *twice))
    assert "are one axis" in said
    assert "channel.same_user=" not in said
    once = notices("channel=file", *keys, "channel.axes=[sample,tone,rx,tx]", "channel.same_user=[tone]")
    assert "one axis" not in " ".join(once)
    if source == "folder":
        alone = ["channel.axes=[packet,tone,rx,tx]", "channel.same_user=[packet,tone]"]
        assert "are one axis" in refused(*keys, *alone)


@pytest.mark.parametrize("kind", ["v5.mat", "v73.mat"])
@pytest.mark.parametrize("axes", ["user,rx,sample", "user,rx,tx"])
def test_a_name_too_many_is_blamed_and_not_a_size(kind, axes):
    keys = [f"channel.path={save(kind, H=channels(6, 2000)).name}", f"channel.axes=[{axes}]"]
    for sizes in ([], ["params.n_rx=3", "params.n_users=2"]):
        message = refused(*keys, *sizes)
        assert message.startswith("channel.axes: 'H' has 2 axes, (6, 2000), but 3 were named.")
        assert "params.n_rx" not in message
    assert "but 3 were named" in notices("channel=file", *keys, "params.n_rx=3")[0]


def test_an_axis_that_matlab_dropped_from_many_samples_is_no_sign():
    assert load(save("v5.mat", H=channels(50, 6, 4)), None, "sample,rx,tx,time").doubts == []


@pytest.mark.parametrize(
    ("shape", "axes", "text"),
    [
        ((20, 1025, 1), "sample,rx,tx", "1,025 rx antennas, over the limit of 1,024. Check channel.axes"),
        ((1025, 4, 2), "user,rx,tx", "1,025 users, over the limit of 1,024. To draw fewer"),
    ],
)
def test_a_file_beyond_the_limits(shape, axes, text):
    assert text in refused(*file_keys(channels(*shape), axes))
