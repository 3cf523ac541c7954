"""Notebooks are committed with clean outputs, and each runs from nothing on a small number of trials."""

import re
import runpy
import shutil

import nbformat
import pytest
from helpers import ROOT

each_notebook = pytest.mark.parametrize(
    "path", sorted((ROOT / "notebooks").glob("*.ipynb")), ids=lambda path: path.stem
)
# An absolute path, an address with a port, or the dashboard.
OF_ONE_MACHINE = re.compile(
    r"(?<![\w.<)])/[\w.-]+/\w|\b[A-Z]:\\|://|localhost|\d+\.\d+\.\d+\.\d+|\w:\d{4,5}\b|[Dd]ashboard"
)


def assert_clean_with_a_figure(notebook):
    outputs = [output for cell in notebook.cells for output in cell.get("outputs", [])]
    assert any("image/png" in output.get("data", {}) for output in outputs)
    for output in outputs:
        assert output.output_type != "error"
        texts = [text for kind, text in output.get("data", {}).items() if kind != "image/png"]
        for text in (*texts, output.get("text", "")):
            assert not OF_ONE_MACHINE.search(text), text


@pytest.mark.parametrize("text", ["in /home/me/runs", r"C:\Users", "http://node7/status", "node7:8787"])
def test_what_belongs_to_one_machine_is_noticed(text):
    assert OF_ONE_MACHINE.search(text)


@each_notebook
def test_it_is_committed_with_its_outputs(path):
    notebook = nbformat.read(path, 4)
    counts = [cell.execution_count for cell in notebook.cells if cell.cell_type == "code"]
    assert counts == list(range(1, len(counts) + 1)), "run python notebooks/refresh.py"
    assert_clean_with_a_figure(notebook)
    assert path.stat().st_size < 400_000


@pytest.mark.system
@each_notebook
def test_it_runs(path, tmp_path, monkeypatch):
    monkeypatch.setenv("NOTEBOOK_OVERRIDES", "trials=16 cluster=serial")
    shutil.copytree(ROOT / "examples", tmp_path / "examples")
    (tmp_path / "notebooks").mkdir()
    execute = runpy.run_path(ROOT / "notebooks/refresh.py")["execute"]
    assert_clean_with_a_figure(execute(path, tmp_path / "notebooks"))
