"""Labels that differ keep different names, in tables, in files and on the page."""

import io
from pathlib import Path

import numpy as np
import pandas as pd
import pytest
import scipy.io
import xarray as xr
from helpers import run

from pipeline import figures, worst_case
from pipeline.commands.cli import main
from pipeline.figures.explorer import payload
from pipeline.figures.plans import cuts_for
from pipeline.figures.tables import table

LONG = "x" * 45
ALIKE = [
    ["-3dB", "3dB", "+3dB"],
    ["α", "β", "_", "alpha"],
    ["a b", "a_b", "a,b"],
    ["", "0", "-", "--"],
    ["gain", "gain_low"],
    [f"{LONG}1{LONG}", f"{LONG}2{LONG}"],
    [2.40000000001e9, 2.40000000002e9],
]
METRICS = """
def first(sent, mode):
    return abs(sent.signal[:, 0, 0]) + len(mode)

def second(sent):
    return abs(sent.signal[:, 0, 0])
"""


def swept(values):
    """An SER that tells the values apart."""
    ser = xr.DataArray(np.arange(1, len(values) + 1) / 10, {"mode": values}).expand_dims(snr_db=[0, 10])
    return xr.Dataset({"ser": ser})


def read(figure):
    return pd.read_csv(io.StringIO(table(figure)), dtype=str, keep_default_na=False)


@pytest.mark.parametrize("values", ALIKE)
def test_each_value_has_its_own_row_and_its_own_columns(values):
    results = swept(values)
    sers = [f"{ser:g}" for ser in results["ser"].values[0]]
    rows = read(figures.rate(results.isel(snr_db=0), "ser"))
    assert rows["mode"].is_unique and list(rows["ser"]) == sers
    assert rows["mode"].str.fullmatch(r"[A-Za-z0-9_][A-Za-z0-9._-]*").all()  # no formula
    columns = read(figures.rate(results, "ser", x="snr_db"))
    assert list(columns.iloc[0, 1:]) == np.repeat(sers, 3).tolist()


def test_only_names_that_would_be_alike_are_spelled_out():
    results = swept(["-3dB", "3dB", "α", "β", "a b"])
    rows = read(figures.rate(results.isel(snr_db=0), "ser"))
    assert list(rows["mode"]) == ["minus3dB", "3dB", "alpha", "beta", "a_b"]
    columns = read(figures.rate(results, "ser", x="snr_db")).columns[1::3]
    assert list(columns) == [f"ser_mode_{name}" for name in ("-3dB", "3dB", "alpha", "beta", "a_b")]


def test_a_lone_label_keeps_its_minus():
    rows = read(figures.rate(swept(["-3dB", "6dB"]).isel(snr_db=0), "ser"))
    assert list(rows["mode"]) == ["minus3dB", "6dB"]


def test_sources_with_equal_numbers_keep_their_own_columns():
    one = swept(["a"]).squeeze()
    assert list(read(figures.rate({"α": one, "β": one}, "ser")).columns[1::3]) == ["ser_alpha", "ser_beta"]


@pytest.fixture
def measured(store):
    Path("own.py").write_text(METRICS, encoding="utf-8")
    metrics = {name: {"_target_": "own.second"} for name in ("α", "β", "mW", "MW")}
    metrics["size"] = {"_target_": "own.first", "_sweep_": {"mode": [f"{LONG}1{LONG}", f"{LONG}22{LONG}"]}}
    return run(
        store,
        params={"precoder": "zf", "evm": [0.01000000000001, 0.01000000000002]},
        metrics=metrics,
        trials=4,
    )


def test_each_metric_has_its_own_files(measured):
    stems = {cut.plan.variables[0]: cut.stem for cut in cuts_for(measured) if "_vs_" not in cut.stem}
    names = [stems[name] for name in ("α", "β", "mW", "MW")]
    assert names == ["metric_alpha", "metric_beta", "metric_mW", "metric_MW_2"]


def test_each_cut_has_its_own_files(store):
    results = run(store, params={"precoder": "zf", "snr_db": [0, 10, 20, 30]}, trials=4)
    results = results.expand_dims(first=list("abcdefg"), mode=["α", "β"])
    stems = [cut.stem for cut in cuts_for(results) if cut.plan.stem == "der"]
    assert stems == ["der-mode_alpha", "der-mode_beta"]


def test_the_page_and_the_terminal_tell_values_apart(measured, store, capsys):
    axes = payload.describe(measured, worst_case(measured))["axes"]
    texts = {axis["name"]: axis["texts"] for axis in axes}
    assert texts["evm"] == ["0.01000000000001", "0.01000000000002"]
    capsys.readouterr()
    assert main(["show", str(store)]) == 0
    tables = capsys.readouterr().out.partition("\n--")[2].replace("\n", "")
    assert all(text in tables for text in [*texts["evm"], f"{LONG}1{LONG}", f"{LONG}22{LONG}"])


def test_exports_keep_every_variable(measured, store):
    for suffix in ("csv", "nc", "mat"):
        assert main(["export", str(store), f"out.{suffix}"]) == 0
    assert {"α", "β"} <= set(pd.read_csv("out.csv", encoding="utf-8").columns)
    assert all(name.encode() in Path("out.nc").read_bytes() for name in ("α_se", "β_se"))
    assert len(scipy.io.loadmat("out.mat")["dimensions"].dtype.names) == len(measured.data_vars)
