"""The reader of channel files, on small files written the way each tool writes them."""

import hashlib
import os
import struct

import h5py
import numpy as np
import pytest
import scipy.io
from channel_files import (
    AXES,
    MATLAB,
    WRITERS,
    assert_reads,
    cells,
    channels,
    compound,
    load,
    refusal,
    save,
    structs,
    suggestions,
)

from pipeline.channel_files import layout
from pipeline.config.compose import compose


@pytest.mark.parametrize("kind", WRITERS)
@pytest.mark.parametrize("dtype", ["c16", "c8", "f8", "i2"])
def test_every_format_gives_the_same_bits(kind, dtype):
    values = 100 * channels(3, 2, 6, 4, 5)
    values[0, 0, 0, 0, 0] = complex(-0.0, 1)
    values = (values if dtype[0] == "c" else values.real).astype(dtype)
    axes = ["Time", "TX", "user", "rx", "subcarrier"]
    path = save(kind, H=values)
    expected = np.array([values[t, ..., f].transpose(1, 2, 0) for t in range(3) for f in range(5)])
    assert_reads(expected, path, "H", axes)

    data = load(path, None, axes, "mean")
    reference = load(save(H=expected), None, ["sample", "user", "rx", "tx"], "mean")
    assert data.matrices.tobytes() == reference.matrices.tobytes()
    assert data.matrices.flags.c_contiguous
    assert data.mean_power == reference.mean_power
    assert data.axes == ("sample", "tx", "user", "rx", "sample")
    assert data.variable == ("array" if kind.endswith("npy") else "H")


@pytest.mark.parametrize("kind", WRITERS)
def test_content_decides_the_format_and_the_hash(tmp_path, monkeypatch, kind):
    values = channels(5, 4, 2)
    path = save(kind, H=values).rename(tmp_path / "misnamed.mat")
    monkeypatch.setenv("HOME", str(tmp_path))
    assert_reads(values, "~/misnamed.mat")
    assert load(path).sha256 == hashlib.sha256(path.read_bytes()).hexdigest()


def test_matlab_v4(tmp_path):
    values = channels(4, 2)
    scipy.io.savemat(tmp_path / "old.mat", {"note": "text", "H": values}, format="4")
    assert_reads(values[None], tmp_path / "old.mat", axes=["rx", "tx"])


@pytest.mark.parametrize("kind", ["plain.h5", "c.npy"])
@pytest.mark.parametrize("fields", [("real", "imag"), ("r", "i"), ("Re", "Im")])
def test_compounds_are_read_by_field_name(kind, fields):
    values = channels(5, 4, 2)
    assert_reads(values, save(kind, H=compound(values, *fields)))


@pytest.mark.parametrize("kind", MATLAB)
def test_cells_are_pooled_in_column_major_order(kind):
    a, b, c = channels(2, 3, 4), channels(2, 3, seed=1), channels(2, 3, 2, seed=2)
    path = save(kind, H=cells(a, b, c, np.zeros((0, 0))).reshape(2, 2))
    assert_reads(np.dstack([a, c, b]).T, path, axes=["tx", "rx", "subcarrier"])


@pytest.mark.parametrize("kind", MATLAB)
def test_unfit_cells(kind):
    good = channels(5, 4, 2)
    assert "(5, 4, 2) and (5, 3, 2)" in refusal(save(kind, H=cells(good, channels(5, 3, 2))))
    assert "cell {2} is a struct" in refusal(save(kind, H=cells(good, {"x": good})), "H")


@pytest.mark.parametrize("kind", MATLAB)
def test_struct_field_among_unusable_variables(kind):
    values = channels(5, 4, 2)
    others = {"note": "text", "mask": np.ones((4, 2), bool), "none": np.zeros((0, 3)), "fc": np.ones((1, 1))}
    path = save(kind, data={"run": {"H-1": values}, "site": "roof"}, **others)
    assert load(path).variable == "data.run.H-1"
    assert_reads(values, path, "data.run.H-1")
    assert "(logical)" in refusal(path, "mask")
    assert suggestions(refusal(path, "data")) == [["channel.variable=data.run.H-1"]]


def test_a_matlab_string_object_does_not_hide_other_variables():
    values = channels(5, 4, 2)
    path = save("v5.mat", H=values)
    opaque = struct.pack("<4I", 6, 8, 17, 0) + struct.pack("<2H4s", 1, 1, b"s")
    content = path.read_bytes()
    path.write_bytes(content[:128] + struct.pack("<2I", 14, len(opaque)) + opaque + content[128:])
    assert_reads(values, path)


def test_hdf5_paths_and_links(tmp_path):
    values = channels(5, 4, 2)
    other = save("block.hdf5", H=values)
    path = save("plain.h5", **{"run-1/H": values}, far=h5py.ExternalLink(other, "/"))
    (tmp_path / "raw").write_bytes(values.tobytes())
    with h5py.File(path, "a") as file:
        file["run-1/loop"] = file["run-1"]
        file["soft"] = h5py.SoftLink("/far/H")
        file.create_dataset("raw", values.shape, complex, external=[(tmp_path / "raw", 0, values.nbytes)])
    assert_reads(values, path, "/run-1/H")
    assert load(path).variable == "run-1/H"
    assert "far: a link to another file" in refusal(path, "far/H")
    assert "a link to '/far/H'" in refusal(path, "soft")
    assert "stored in other files" in refusal(path, "raw")


@pytest.mark.parametrize("kind", ["c.npy", "plain.npz"])
def test_nothing_is_unpickled(tmp_path, kind):
    class Marker:
        def __reduce__(self):
            return os.mkdir, (str(tmp_path / "unpickled"),)

    assert "never unpickled" in refusal(save(kind, H=cells(Marker(), Marker())), "H")
    assert not (tmp_path / "unpickled").exists()


def test_missing_keys_show_the_contents():
    path = save(H=channels(50, 2, 4), G=np.ones((4, 2), "f4"))
    message = refusal(path, axes=None)
    assert "H: (50, 2, 4) complex128" in message
    assert "G: (4, 2) float32" in message
    assert suggestions(message) == [["channel.variable=H"]]
    assert refusal(path, "H", axes=None).startswith("channel.axes is needed")
    assert "'h' is not an array" in refusal(path, "h")


@pytest.mark.parametrize(
    "name", ["H-1", "a b", "it's", 'a"b', "a,b", "1e3", "null", "${x}", "a\\${x}", "$(x)", "a\\", "Hé", "a*b"]
)
def test_suggestions_survive_the_shell_and_hydra(name):
    values = channels(50, 4, 2)
    path = save("plain.h5", **{name: values}, other=np.ones((2, 2)))
    (words,) = suggestions(refusal(path))
    assert_reads(values, path, compose(["channel=file", *words])["channel"]["variable"])


@pytest.mark.parametrize(
    ("axes", "text"),
    [
        *(([typo, "rx", "tx"], "looks like 'user'") for typo in ("users", "usr", "uesr", "UE", "n_users")),
        (["sample", "n_rx", "tx"], "looks like 'rx'"),
        (["sample", "rx", "xt"], "looks like 'tx'"),
        (["sample", "rx", "rx"], "rx 2 times"),
        (["sample", "time", "tx"], "rx 0 times"),
        (["tx", "rx", "tx"], "tx 2 times"),
        *(
            ([name, "rx", "tx"], "looks like 'path'")
            for name in ("ray", "Taps", "n_paths", "delay_bin", "mpc")
        ),
        *(([name, "rx", "tx"], "looks like 'user'") for name in ("terminal", "ut_index", "n_ut")),
        *((["rx", "tx", name], "looks like 'complex'") for name in ("re_im", "IQ", "realimag", "parts")),
        (["sample", "rx", "complex"], "complex already"),
        (["num_rx", "num_rx_ant", "num_tx_ant"], "counts 5 receivers"),
        (["rx", "tx"], "has shape (5, 4, 2)"),
        (["sample", "user", "rx", "tx"], "names 4 axes"),
    ],
)
def test_bad_axes(axes, text):
    assert text in refusal(save(H=channels(5, 4, 2)), axes=axes)


def test_other_names_are_samples():
    path = save(H=channels(5, 4, 2))
    for name in ("t", "idx", "cluster", "snapshot", "freq", "run", "samples"):
        assert load(path, axes=[name, "rx", "tx"]).axes == AXES


def test_a_name_that_may_mean_paths_or_users_is_not_pooled_silently():
    path = save(H=channels(5, 4, 2))
    assert "Write path if" in load(path, axes=["cluster", "rx", "tx"]).doubts[0]
    assert "Write user if" in load(path, axes=["device", "rx", "tx"]).doubts[0]
    assert "base stations" in load(path, axes=["base_station", "rx", "tx"]).doubts[0]
    for name in ("sample", "array", "part", "frame", "realisation", "realization", "output", "timestamp"):
        assert load(path, axes=[name, "rx", "tx"]).doubts == []


@pytest.mark.parametrize("name", ["path", "ut", "tap", "complex"])
def test_an_axis_of_length_one_is_recorded_as_the_first_release_did(name):
    data = load(save(H=channels(5, 1, 4, 2)), axes=["sample", name, "rx", "tx"])
    assert (data.axes, data.corrections) == (("sample", *AXES), [])


@pytest.mark.parametrize(
    "axes", ["sample,rx,tx", "[sample, rx, tx]", "sample rx tx", ["['sample','rx','tx']"]]
)
def test_axes_in_one_string(axes):
    assert load(save(H=channels(5, 4, 2)), axes=axes).axes == AXES


def test_wide_matrices_are_read_with_a_notice_that_rx_and_tx_may_be_swapped():
    assert load(save(H=channels(50, 3, 3))).doubts == []
    data = load(save(H=channels(50, 2, 4)))
    assert data.matrices.shape == (50, 2, 4)
    assert "swapped" in data.doubts[0]


def test_axes_of_length_one_for_users_or_receive_antennas():
    path = save(H=channels(50, 1, 4, 2))
    assert_reads(channels(50, 4, 2), path, axes=["sample", "user", "rx", "tx"])
    assert "1 rx × 2 tx" in load(path, axes=["sample", "rx", "sample", "tx"]).doubts[0]
    assert "has shape (4, 2)" in refusal(save("v5.mat", H=channels(4, 2)), axes="sample,user,rx,tx")


def test_singleton_axes():
    values, column = channels(5, 4, 2), channels(5, 4, 1)
    assert_reads(values, save(H=values.reshape(1, 5, 1, 4, 2, 1)))
    assert_reads(column, save(H=column[..., None]))
    message = refusal(save(H=column[:, None]))
    assert "ambiguous" in message
    assert "Name all 4" in message
    for kind in MATLAB:
        assert_reads(column, save(kind, H=column[..., 0]))


@pytest.mark.parametrize("scale", [1, 1e-6, 1e-300, 1e300])
def test_normalisation_at_any_scale(scale):
    values = channels(5, 3, 4, 2) * np.arange(1, 4)[:, None, None]
    powers = np.mean(abs(values) ** 2, axis=(2, 3), keepdims=True)
    path, axes = save(H=values * scale), ["sample", "user", "rx", "tx"]
    data = load(path, None, axes, "mean")
    np.testing.assert_allclose(data.matrices, values / np.sqrt(powers.mean()), rtol=1e-14)
    np.testing.assert_allclose(data.mean_power, float(powers.mean()) * scale * scale, rtol=1e-14)
    np.testing.assert_allclose(load(path, None, axes, "sample").matrices, values / powers**0.5, rtol=1e-14)


def test_normalisations_that_cannot_work():
    path = save(H=np.ones((2, 4, 2)) * np.array([1e300, 1e-300])[:, None, None])
    assert "channel.normalise=sample" in refusal(path, normalise="mean")
    assert "channel.normalise=mean" in refusal(path, normalise="none")
    np.testing.assert_allclose(load(path, normalise="sample").matrices, 1, rtol=1e-15)


def test_bad_matrices_are_named():
    values = channels(20, 4, 2)
    values[3, 1, 1], values[7, 0, 0], values[10:] = np.nan, complex(0, -np.inf), 0
    message = refusal(save("v5.mat", H=values))
    assert "NaN or inf in 2 of 20 matrices: sample 3, 7 (0-based" in message
    assert "only zeros in 10 of 20 matrices: sample 10, 11, 12, 13, 14, ..." in message
    path = save(H=values.reshape(10, 2, 4, 2))
    assert "(sample, user) (1, 1), (3, 1)" in refusal(path, axes=["sample", "user", "rx", "tx"])


@pytest.mark.parametrize("kind", WRITERS)
def test_truncated_files(kind):
    path = save(kind, H=channels(50, 4, 2))
    content = path.read_bytes()
    for length in (3, 100, 130, len(content) // 2, len(content) - 9):
        path.write_bytes(content[:length])
        assert "truncated" in refusal(path)


def test_paths_that_hold_no_channels(tmp_path):
    path = tmp_path / "H.mat"
    assert "is not set" in refusal("")
    assert "does not exist" in refusal(path)
    assert "is a directory" in refusal(tmp_path)
    path.touch()
    assert "is empty" in refusal(path)
    assert "cannot be opened" in refusal(path / "below")
    path.write_text("version https://git-lfs.github.com/spec/v1\n", "utf-8")
    assert "git lfs pull" in refusal(path)


def test_size_is_checked_before_loading(tmp_path, monkeypatch):
    with h5py.File(tmp_path / "big.h5", "w") as file:
        file.create_dataset("H", (2**24, 4, 2), "i1", chunks=True)
    assert "2.00 GiB" in refusal(tmp_path / "big.h5")
    with open(tmp_path / "big.npy", "wb") as stream:
        header = {"descr": "<f4", "fortran_order": False, "shape": (2**24, 4, 2)}
        np.lib.format.write_array_header_1_0(stream, header)
    assert "2.00 GiB" in refusal(tmp_path / "big.npy")
    monkeypatch.setattr(layout, "MAX_BYTES", 1000)
    assert "over the limit" in refusal(save("v5.mat", H=cells(channels(5, 4, 2), channels(5, 4, 2))))


@pytest.mark.parametrize("kind", ["v5.mat", "v7.mat", "v73.mat"])
def test_cells_and_structs_are_listed_and_sized_without_loading(kind, monkeypatch):
    values = channels(3, 5, 4, 2)
    path = save(kind, C=cells(*values), s={"H": values, "mask": np.ones((4, 2), bool)}, a=structs(H=values))
    monkeypatch.setattr(layout, "MAX_BYTES", 1000)
    monkeypatch.delattr(scipy.io, "loadmat")
    for name in ("C", "s.H", "a.H"):
        assert "over the limit" in refusal(path, name, ["sample", *AXES])
    listing = refusal(path, axes=None)
    assert "s.H: (3, 5, 4, 2) complex" in listing
    assert "s.mask: logical (not usable)" in listing


def test_the_size_of_all_files_is_checked_before_any_is_loaded(tmp_path, monkeypatch):
    for name in "ab":
        np.save(name, channels(5, 4, 2))
    monkeypatch.setattr(layout, "MAX_BYTES", 1000)
    assert len(load("a.npy").matrices) == 5
    monkeypatch.delattr(np.lib.format, "read_array")
    assert "over the limit" in refusal(tmp_path)


def test_large_compressed_variables_are_listed_from_their_first_bytes():
    values = channels(5000, 4, 2)
    assert_reads(values, save("v7.mat", G=values.conj(), H=values), "H")
