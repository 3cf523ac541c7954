"""The examples in docstrings each run in an empty folder, where they may write stores and figures."""

import pytest


@pytest.fixture(autouse=True)
def empty_folder(tmp_path, monkeypatch):
    monkeypatch.chdir(tmp_path)
