"""Configs that expand without end are refused, and ordinary aliases and interpolations work."""

import json
from pathlib import Path

import numpy as np
import pytest
from omegaconf import OmegaConf

import pipeline
from pipeline.commands.cli import main
from pipeline.config import interpolation
from pipeline.config.compose import compose
from pipeline.config.limits import MAX_COPIES, MAX_DEPTH, Budget

TOO_FAR, TOO_DEEP, TOO_MANY = "may repeat 10,000 values", "The limit is 16 levels", "more than 100 files"


def tower(first, line, reference, levels=10):
    """Lines that each refer to the one before nine times."""
    rest = (line.replace("N", str(n)) % ",".join([reference % (n - 1)] * 9) for n in range(1, levels))
    return "\n".join([first, *rest])


def chain(length):
    return "".join(f"k{n}: ${{k{n + 1}}}\n" for n in range(length)) + f"k{length}: 7"


def nested(depth):
    return "a: " + "{a: " * (depth - 1) + "7" + "}" * (depth - 1)


def composed(text):
    Path("mine.yaml").write_text(text, encoding="utf-8")
    return compose(["+sweep=mine"])


def refusal(capsys, *arguments):
    assert main([*arguments, "--cfg", "job"]) == 2
    (line,) = capsys.readouterr().err.splitlines()
    return line


ENDLESS = {
    "aliases": (tower("k0: &k0 [1]", "kN: &kN [%s]", "*k%d"), TOO_FAR),
    "aliases of nothing": (tower("k0: &k0 []", "kN: &kN [%s]", "*k%d"), TOO_FAR),
    "aliases as keys": (tower("? &k0 [1]\n: 1", "? &kN [%s]\n: 1", "*k%d"), TOO_FAR),
    "merges": (tower("k0: &k0 {a: 1}", "kN: &kN {<<: [%s]}", "*k%d"), TOO_FAR),
    "aliased interpolations": (tower(f"k0: &k0 '{'${seed}' * 30}'", "kN: &kN [%s]", "*k%d", 4), TOO_FAR),
    "interpolated lists": (tower("k0: [some_text]", "kN: [%s]", "'${k%d}'"), TOO_FAR),
    "interpolated text": (tower("k0: a", "kN: '%s'", "${k%d}"), TOO_FAR),
    "cyclic alias": ("a: &a [*a]", TOO_DEEP),
    "cyclic merge": ("a: &a {<<: *a}", TOO_DEEP),
    "cyclic lists": ("a: ['${b}']\nb: ['${a}']", TOO_DEEP),
    "cyclic interpolations": ("a: ${b}\nb: ${a}", "Recursive interpolation"),
    "one level too deep": (nested(MAX_DEPTH + 1), TOO_DEEP),
    "too deep to parse": (nested(1000), TOO_DEEP),
    "nested interpolations": ("a: " + "${" * 200 + "b" + "}" * 200, TOO_DEEP),
    "one link too many": (chain(MAX_DEPTH + 1), TOO_DEEP),
}


@pytest.mark.parametrize("case", ENDLESS)
@pytest.mark.parametrize(
    ("file", "choice"), [("sweep/mine", "+sweep=mine"), ("channel/mine", "channel=mine")]
)
def test_an_endless_file_is_refused_in_one_line(case, file, choice, capsys):
    text, message = ENDLESS[case]
    path = Path(f"own/{file}.yaml")
    path.parent.mkdir(parents=True)
    path.write_text(f"# @package _global_\n{text}", encoding="utf-8")
    assert message in refusal(capsys, "--config-dir", "own", choice)


def test_files_that_include_one_another_without_end_are_refused(capsys):
    Path("own/channel").mkdir(parents=True)
    files = {f"s{n}": f"defaults: [s{n + 1}, s{n + 1}]" for n in range(12)} | {"s12": "seed: 1"}
    files |= {"a": "defaults: [b]", "b": "defaults: [a]", "own/channel/loop": "defaults: [loop]"}
    for name, text in files.items():
        Path(f"{name}.yaml").write_text(text, encoding="utf-8")
    assert TOO_MANY in refusal(capsys, "+sweep=s0")
    assert "a.yaml includes itself" in refusal(capsys, "+sweep=a")
    assert TOO_MANY in refusal(capsys, "--config-dir", "own", "channel=loop")


@pytest.mark.parametrize("depth", [MAX_DEPTH, 1000])
@pytest.mark.parametrize("flags", [[], ["-m"]])
def test_a_deep_argument_is_refused(depth, flags, capsys):
    assert TOO_DEEP in refusal(capsys, *flags, "seed=" + "[" * depth + "1" + "]" * depth)


def test_a_keyword_that_contains_itself_is_refused():
    params = {}
    params["snr_db"] = params
    with pytest.raises(pipeline.ConfigError, match=TOO_DEEP):
        pipeline.run(params=params)


def test_the_stated_limits_can_be_reached():
    assert composed(chain(MAX_DEPTH))["k0"] == 7
    assert json.dumps(composed(nested(MAX_DEPTH))["a"]).count("{") == MAX_DEPTH - 1
    assert len(composed(f"a: {'x' * MAX_COPIES}\nb: ${{a}}")["b"]) == MAX_COPIES


def test_each_interpolation_is_resolved_once():
    assert composed(tower("k0: ''", "kN: '%s'", "${k%d}").replace(",", ""))["k9"] == ""


def test_aliases_and_merges_work():
    config = composed("a: &a {x: [1, 2], y: 3}\nb: {<<: *a, y: 4}")
    assert config["b"] == {"x": [1, 2], "y": 4}


def test_interpolations_give_what_omegaconf_gives():
    content = {
        "a": {"x": 1, "y": "${.x}", "z": ["${..y}", "${name}"]},
        "section": "${a}",
        "through": "${section.z[0]}",
        "name": "x",
        "chosen": "${a.${name}}",
        "escaped": r"\${name}",
        "of_escaped": "${escaped}!",
        "default": "${oc.select:absent,5}",
        "values": "${oc.dict.values:a}",
        "own": "${numpy_half:}",
    }
    OmegaConf.register_new_resolver("numpy_half", lambda: np.float64(0.5))
    try:
        expected = OmegaConf.to_container(OmegaConf.create(content), resolve=True)
        assert interpolation.resolved(OmegaConf.create(content), Budget()) == expected
    finally:
        OmegaConf.clear_resolver("numpy_half")


def test_hydras_own_keys_are_within_the_limits_too(capsys):
    endless = tower("k0: a", "kN: '%s'", "${k%d}") + "\nhydra: {job: {name: '${k9}'}}"
    Path("mine.yaml").write_text(endless, encoding="utf-8")
    assert TOO_FAR in refusal(capsys, "+sweep=mine")
