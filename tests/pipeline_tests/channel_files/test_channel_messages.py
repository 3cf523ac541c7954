"""What a refusal shows of a file, and the lines of Python that convert the formats that are not read."""

import pickle
import re
import subprocess
import sys
import zipfile
from pathlib import Path

import numpy as np
import pandas as pd
import pytest
import xarray as xr
from channel_files import AXES, assert_reads, cells, channels, refusal, save, suggestions

VALUES = channels(5, 4, 2)
TABLE = VALUES.reshape(5, 8)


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


def converted(name, old="", new=""):
    """Run the line that the refusal prints, as it is printed. Returns the file that it is said to make."""
    explanation, line = refusal(name).splitlines()
    exec(line.replace(old, new), {})
    return re.search(r"give .(.*). as channel.path", explanation)[1]


def rows(number="{0.real:.17g}{0.imag:+.17g}i", between=",", end="\n"):
    return "".join(between.join(map(number.format, row)) + end for row in TABLE)


TEXTS = {
    "MATLAB": lambda path: path.write_text(rows(), "utf-8"),
    "spaced": lambda path: path.write_text(rows("{0.real:.17g} {0.imag:+.17g}i", ", "), "utf-8"),
    "tabs": lambda path: path.write_text(rows(between="\t"), "utf-8"),
    "spaces": lambda path: path.write_text(rows(between="   "), "utf-8"),
    "a last comma": lambda path: path.write_text(rows(end=",\n") + "\n", "utf-8"),
    "quoted": lambda path: path.write_text(rows('"{0.real:.17g}{0.imag:+.17g}j"'), "utf-8"),
    "Windows": lambda path: path.write_bytes(rows(end="\r\n").encode("utf-8-sig")),
    "UTF-16": lambda path: path.write_bytes(rows(between="\t", end="\r\n").encode("utf-16")),
    "decimal commas": lambda path: path.write_text(rows(between=";").replace(".", ","), "utf-8"),
    "headings": lambda path: path.write_bytes(f"# 3 runs\nCafé\n\nh1,h2\n{rows()}".encode("cp1252")),
    "savetxt": lambda path: np.savetxt(path, TABLE, header="channels"),
    "savetxt with commas": lambda path: np.savetxt(path, TABLE, delimiter=","),
    "pandas": lambda path: pd.DataFrame(TABLE).to_csv(path),
    "pandas without an index": lambda path: pd.DataFrame(TABLE).to_csv(path, index=False),
}


@pytest.mark.parametrize("form", TEXTS)
def test_the_line_for_text_runs(form):
    TEXTS[form](path := Path("it's h.csv"))
    assert_reads(TABLE[..., None], converted(path), axes="sample,rx")
    (reshaped,) = re.findall(r"H=table.reshape\(.*?COLUMNS\)", refusal(path))
    assert_reads(VALUES, converted(path, "H=table", reshaped.replace("COLUMNS", "2")))


def test_text_that_is_no_table_gets_no_line():
    for text in (
        "notes\n1\nmore notes\n",
        "1,2,3\n4,5\n",
        "n/a,2\n3,4\n",
        ",2\n3,4\n",
        "1,(2)\n3,4\n",
        "1,2\n  \n3,4\n",
    ):
        Path("h.txt").write_text(text, "utf-8")
        assert len(refusal("h.txt").splitlines()) == 1


@pytest.mark.parametrize(
    ("content", "variable", "axes"),
    [
        (VALUES, None, AXES),
        (list(VALUES), "H_*", "rx,tx"),
        ({"note": "roof", "none": None, 3: {"h": VALUES}, "ragged": [np.ones(2), np.ones(3)]}, "H_3_h", AXES),
    ],
    ids=["array", "list", "dictionary"],
)
def test_the_line_for_a_pickle_runs(content, variable, axes):
    Path("h.pkl").write_bytes(pickle.dumps(content))
    assert_reads(VALUES, converted("h.pkl"), variable, axes)


def test_the_line_for_classic_netcdf_runs_at_pythons_prompt():
    parts = {"h_re": (AXES, VALUES.real), "h_im": (AXES, VALUES.imag)}
    xr.Dataset(parts).to_netcdf("h.nc", engine="scipy")
    line = refusal("h.nc").splitlines()[-1]
    subprocess.run(
        [sys.executable, "-i"], input=line + "\n", encoding="utf-8", capture_output=True, check=True
    )
    assert_reads(VALUES, "h.nc.npz", ["h_re", "h_im"])


def test_pytorch_files_are_recognised():
    with zipfile.ZipFile("h.bin", "w") as archive:
        archive.writestr("h/data.pkl", pickle.dumps(None))
    Path("old.pt").write_bytes(pickle.dumps(0, protocol=2))
    for name in ("h.bin", "old.pt"):
        assert "torch.load(" in refusal(name)


@pytest.mark.parametrize("zipped", [True, False])
def test_the_line_for_pytorch_runs(zipped):
    torch = pytest.importorskip("torch")
    tensor = torch.tensor(VALUES.conj(), requires_grad=True).conj()
    for content, variable in ((tensor, "H"), ({"h": tensor, "snr": np.ones(3), "n": 1}, "H_h")):
        torch.save(content, "h.pt", _use_new_zipfile_serialization=zipped)
        assert_reads(VALUES, converted("h.pt"), variable)
