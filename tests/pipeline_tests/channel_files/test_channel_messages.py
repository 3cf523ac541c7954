"""What a refusal shows of a file, and its advice for the formats that are not read."""

import gzip
import pickle
import re
import zipfile
from pathlib import Path

import numpy as np
import pytest
import xarray as xr
from channel_files import AXES, assert_reads, cells, channels, refusal, save, suggestions
from helpers import ROOT

VALUES = channels(5, 4, 2)


def measurements(message):
    """By axis: its length, the correlation of neighbours and the spread of power in dB."""
    rows = re.findall(r"^ +(\w+) +([\d,]+) +([\d.]+) +([\d.]+) dB$", message, re.MULTILINE)
    return {axis: (int(n.replace(",", "")), float(rho), float(spread)) for axis, n, rho, spread in rows}


@pytest.mark.parametrize("axes", [None, "rx,tx"])
def test_the_measurements_show_time_and_paths(axes):
    turning = np.exp(0.3j * np.arange(6))[:, None] * np.logspace(0, -1, 3)  # time, and paths over 20 dB
    values = channels(100, 12, 1, 3) * turning
    values[7, 0, 0, 0] = np.nan
    message = refusal(save(H=values), axes=axes)
    assert suggestions(message) == []
    found = measurements(message)
    assert [length for length, _, _ in found.values()] == [100, 12, 6, 3]
    np.testing.assert_allclose([rho for _, rho, _ in found.values()], [0, 0, 1, 0], atol=0.3)
    np.testing.assert_allclose([found[axis][2] for axis in "234"], [0, 0, 20], atol=2)


def test_cells_are_measured_as_an_axis():
    packets = channels(2, 3, 30) + 0.01 * channels(26, 2, 3, 30, seed=1)
    assert measurements(refusal(save("v5.mat", csi=cells(*packets)), axes=None))["cells"][:2] == (26, 1.0)


@pytest.mark.parametrize("shape", [(2000,), (100, 64), (100, 15, 64), (30, 6, 12, 8), (9, 2, 4, 2, 2, 3, 1)])
def test_no_reading_is_offered_for_an_unknown_layout(shape):
    message = refusal(save(H=channels(*shape)), axes=None)
    assert str(shape) in message
    assert "channel.axes=" not in message


def test_an_array_of_zeros_is_shown_without_measurements():
    assert measurements(refusal(save(H=np.zeros((5, 4, 2))), axes=None)) == {}


def test_hundreds_of_arrays_get_a_short_listing():
    parts = {f"run{i}/coeff_{part}": np.ones((4, 2)) for i in range(150) for part in ("re", "im")}
    message = refusal(save("plain.h5", **parts), axes=None)
    assert "run*/coeff_re: 150 arrays, each (4, 2) float64" in message
    assert len(message.splitlines()) == 5
    assert suggestions(message) == [["channel.variable=[run*/coeff_re,run*/coeff_im]"]]
    unnumbered = refusal(save(**{"h" * length: np.ones(2) for length in range(1, 201)}), axes=None)
    assert "and 180 more" in unnumbered


def write_torch(path):
    with zipfile.ZipFile(path, "w") as archive:
        archive.writestr("h/data.pkl", pickle.dumps(None))


@pytest.mark.parametrize(
    ("write", "advice"),
    [
        (write_torch, "can run code .* torch.load"),
        (lambda path: path.write_bytes(pickle.dumps(VALUES)), "can run code .* pickle.load"),
        (lambda path: path.write_bytes(pickle.dumps(0, protocol=2)), "can run code .* torch.load"),
        (lambda path: xr.Dataset({"h": (AXES, VALUES.real)}).to_netcdf(path, engine="scipy"), "load_dataset"),
        (lambda path: path.write_bytes(gzip.compress(b"1,2")), "unpack it"),
        (lambda path: np.savetxt(path, VALUES[0]), "numpy.loadtxt"),
    ],
)
def test_a_format_that_is_not_read_gets_one_instruction(write, advice):
    write(path := Path("h.bin"))
    (line,) = refusal(path).splitlines()
    assert re.search(advice, line)


@pytest.mark.parametrize("unit", ["i", "j"])
def test_the_manuals_example_converts_text(unit):
    rows = [
        ",".join(f"{z.real:.17g}{z.imag:+.17g}{unit}" for z in matrix.flat) for matrix in channels(5, 12, 8)
    ]
    Path("h.csv").write_text("\n".join(rows), encoding="utf-8")
    manual = (ROOT / "docs/channel-files.md").read_text(encoding="utf-8")
    (example,) = (code for code in re.findall(r"```python\n(.*?)```", manual, re.DOTALL) if "loadtxt" in code)
    exec(example, {"numpy": np})
    assert_reads(channels(5, 12, 8), "h.npy")
