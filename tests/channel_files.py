"""Shared by the tests of channel files: writers that imitate each tool, and short calls of the reader."""

import shlex
from pathlib import Path

import h5py
import numpy as np
import pytest
import scipy.io

from pipeline.channel_files import load_channels
from pipeline.config.compose import compose
from pipeline.errors import ConfigError
from pipeline.planning.channel_notices import channel_notices
from pipeline.planning.validation import validate

AXES = ("sample", "rx", "tx")


def channels(*shape, seed=0):
    rng = np.random.default_rng(seed)
    return rng.normal(size=shape) + 1j * rng.normal(size=shape)


def cells(*arrays):
    result = np.empty((1, len(arrays)), object)
    for index, array in enumerate(arrays):
        result[0, index] = array
    return result


def structs(**fields):
    """A 1 × n struct array from n values for each field."""
    columns = {field: cells(*values) for field, values in fields.items()}
    return np.asarray(np.rec.fromarrays(list(columns.values()), names=list(columns)))


def rays(count, n_paths, n_rx=12, n_tx=8):
    """Paths of rank 1 between two linear arrays, (count, n_paths, n_rx, n_tx)."""
    sines = np.random.default_rng(1).uniform(-1, 1, (2, count, n_paths, 1))
    arrival, departure = (
        np.exp(1j * np.pi * s * np.arange(n)) for s, n in zip(sines, (n_rx, n_tx), strict=True)
    )
    return channels(count, n_paths, 1, 1) * arrival[..., None] * departure[..., None, :]


def compound(values, real="real", imag="imag"):
    result = np.empty(values.shape, [(imag, values.real.dtype), (real, values.real.dtype)])
    result[real], result[imag] = values.real, values.imag
    return result


def put_references(group, name, values):
    node = group.create_dataset(name, values.T.shape, h5py.ref_dtype)
    refs = group.file.require_group("#refs#")
    for index in np.ndindex(values.shape):
        node[index[::-1]] = put_v73(refs, str(len(refs)), values[index]).ref
    return node


def put_v73(group, name, value):
    if isinstance(value, dict):
        node, kind = group.create_group(name), "struct"
        for field, item in value.items():
            put_v73(node, field, item)
    elif isinstance(value, str):
        node, kind = group.create_dataset(name, data=np.array([[ord(c)] for c in value], "u2")), "char"
    elif value.size == 0:
        node, kind = group.create_dataset(name, data=np.array(value.shape, "u8")), "double"
        node.attrs["MATLAB_empty"] = np.uint8(1)
    elif value.dtype.names:
        node, kind = group.create_group(name), "struct"
        for field in value.dtype.names:
            put_references(node, field, value[field])
    elif value.dtype == object:
        node, kind = put_references(group, name, value), "cell"
    elif value.dtype == bool:
        node, kind = group.create_dataset(name, data=value.T.astype("u1")), "logical"
    else:
        data = compound(value.T) if np.iscomplexobj(value) else value.T
        node, kind = group.create_dataset(name, data=data), "double"
    node.attrs["MATLAB_class"] = np.bytes_(kind)
    return node


def write_v73(path, variables):
    with h5py.File(path, "w", userblock_size=512) as file:
        for name, value in variables.items():
            put_v73(file, name, value)
    with open(path, "r+b") as stream:
        stream.write(b"MATLAB 7.3 MAT-file".ljust(124) + b"\x00\x02IM")


def write_h5(path, variables, **options):
    with h5py.File(path, "w", **options) as file:
        for name, value in variables.items():
            file[name] = value


WRITERS = {
    "v5.mat": scipy.io.savemat,
    "v7.mat": lambda path, data: scipy.io.savemat(path, data, do_compression=True),
    "v73.mat": write_v73,
    "c.npy": lambda path, data: np.save(path, data["H"]),
    "fortran.npy": lambda path, data: np.save(path, np.asfortranarray(data["H"])),
    "plain.npz": lambda path, data: np.savez(path, **data),
    "zipped.npz": lambda path, data: np.savez_compressed(path, **data),
    "plain.h5": write_h5,
    "block.hdf5": lambda path, data: write_h5(path, data, userblock_size=1024),
}
MATLAB = ["v5.mat", "v73.mat"]


def save(kind="plain.npz", /, **variables):
    """Write a file into the test's own folder."""
    WRITERS[kind](Path(kind), variables)
    return Path(kind).resolve()


def file_keys(values, axes="sample,rx,tx", name="h"):
    np.save(name, values)
    return ["channel=file", f"channel.path={name}.npy", f"channel.axes=[{axes}]"]


def load(path, variable=None, axes=AXES, normalise="none", **keys):
    return load_channels(str(path), variable=variable, axes=axes, normalise=normalise, **keys)


def refusal(*args, **kwargs):
    with pytest.raises(
        ConfigError, match=r"^channel\.(path|variable|axes|same_user|select|normalise|.x_antennas)"
    ) as caught:
        load(*args, **kwargs)
    return str(caught.value)


def assert_reads(expected, *args, **kwargs):
    np.testing.assert_array_equal(load(*args, **kwargs).matrices, expected.astype(complex), strict=True)


def suggestions(message):
    """The overrides on each line of a message that is meant to be typed."""
    lines = (line.strip() for line in message.splitlines())
    return [
        shlex.split(line)
        for line in lines
        if line.lstrip("'\"").startswith(("channel.variable=", "channel.axes="))
    ]


def to_type(notice):
    """The arguments with which a notice ends."""
    return shlex.split(notice.rpartition("type ")[2])


def notices(*overrides):
    """Those about the channels, for 100 trials unless the overrides say otherwise."""
    config = validate(compose(["trials=100", *overrides]))
    return channel_notices(config.job, config.channel, config.experiment.trials)
