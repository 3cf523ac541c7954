"""The built-in defaults are composed once, and yet are never out of date."""

import os
import shutil

from pipeline.config.compose import compose
from pipeline.config.sweep_file import CONF


def test_an_edit_to_the_defaults_is_seen_at_once(tmp_path, monkeypatch):
    conf = shutil.copytree(CONF, tmp_path / "conf")
    monkeypatch.setattr("pipeline.config.compose.CONF", conf)
    assert compose([])["seed"] == 0
    path = conf / "config.yaml"
    path.write_text(path.read_text("utf-8").replace("seed: 0", "seed: 7"), "utf-8")
    assert compose([])["seed"] == 7


def test_one_config_leaves_nothing_in_the_next(tmp_path, monkeypatch):
    first = compose([])
    compose(["params.snr_db=3", "stop.errors=5", "cluster=serial"])["shard"].clear()
    assert compose([]) == first
    (tmp_path / "elsewhere").mkdir()
    monkeypatch.chdir("elsewhere")
    assert compose(["name=${hydra:runtime.cwd}"])["name"] == os.getcwd()
