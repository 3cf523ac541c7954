"""The tutorial, followed from top to bottom: its commands run, and print the tables that it shows."""

import re
import shlex
from pathlib import Path

import pytest
from helpers import ROOT

from pipeline.commands.cli import main

# A fenced block and the paragraph before it.
BLOCK = re.compile(r"((?:^.+\n)*)\n```(\w+)\n((?s:.*?))```", re.MULTILINE)


@pytest.mark.system
def test_the_tutorial_does_what_it_says(capsys):
    text = (ROOT / "docs/tutorial.md").read_text("utf-8")
    printed, tables = "", 0
    for before, language, code in BLOCK.findall(text):
        if file := re.search(r"Save\s+this\s+as\s+`(.+?)`", before):
            Path(file[1]).write_text(code, "utf-8")
        elif language == "sh":
            words = shlex.split(code)
            assert words[:3] == ["python", "-m", "pipeline"]
            assert main([*words[3:], "cluster=serial"]) == 0
            printed = capsys.readouterr().out
        elif language == "text":
            assert code in printed
            tables += 1
        else:
            exec(code, {})
    assert tables == text.count("```text") > 0
    for name in ("runs/first_report/index.html", "whisper.png", "whisper.pdf", "whisper.csv"):
        assert Path(name).stat().st_size


@pytest.mark.system
def test_the_guides_to_analysis_and_figures_run():
    names = {}
    for page in ("analysis.md", "figures.md"):
        for _, language, code in BLOCK.findall((ROOT / "docs" / page).read_text("utf-8")):
            if language == "python":
                exec(code, names)
    assert "upper bound" in Path("paper/der.txt").read_text("utf-8")
    assert "ser_epsilon_0.001" in Path("paper/ser.csv").read_text("utf-8")  # the column that pgfplots reads
