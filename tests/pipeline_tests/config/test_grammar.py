"""Hydra's sweeps give the values that were typed, or are refused."""

import itertools

import pytest

from pipeline.commands.cli import main
from pipeline.config.arguments import parse, split_jobs
from pipeline.config.compose import compose


def swept(typed):
    return [parse(line).value for (line,) in split_jobs([f"params.snr_db={typed}"])]


@pytest.mark.parametrize("reverse", [False, True])
def test_a_sorted_range_is_pythons(reverse):
    for start, stop, step in itertools.product([-4, 0, 10], [-3, 1, 9], [-3, -1, 2, 3]):
        if expected := sorted(range(start, stop, step), reverse=reverse):
            assert swept(f"sort(range({start},{stop},{step}),reverse={reverse})") == expected


@pytest.mark.parametrize(
    ("typed", "values"),
    [
        ("sort(range(0,1,0.3),reverse=true)", [0.9, 0.6, 0.3, 0]),
        ("sort(sweep=range(1,0,-0.4))", [0.2, 0.6, 1]),
        ("range(0,0.9,0.3)", [0, 0.3, 0.6]),
        ("range(0.9,-0.1,-0.3)", [0.9, 0.6, 0.3, 0]),
        ("int(range(0,10,2.5))", [0, 2, 5, 7]),
        ("tag(a,float(sort(range(step=3,start=0,stop=7),reverse=true)))", [6, 3, 0]),
    ],
)
def test_ranges_of_floats_and_casts(typed, values):
    assert swept(typed) == pytest.approx(values, rel=1e-12, abs=0)


def test_a_range_keeps_the_rounding_that_named_released_stores():
    assert swept("range(0.9,0.1,-0.3)") == [0.9, 0.6000000000000001, 0.30000000000000004]


def test_a_shuffle_keeps_the_values():
    assert sorted(swept("shuffle(sort(range(0,10,3),reverse=true))")) == [0, 3, 6, 9]


@pytest.mark.parametrize(
    ("typed", "values"),
    [
        ("choice('01','1e3','null')", ["01", "1e3", "null"]),
        ("str(1,2)", ["1", "2"]),
        ("str([1,2])", [["1", "2"]]),
        ("['',a]", [["", "a"]]),
    ],
)
def test_text_stays_text(typed, values):
    jobs = map(compose, split_jobs([f"metrics.m.mode={typed}"]))
    assert [job["metrics"]["m"]["mode"] for job in jobs] == values


def test_the_advice_without_multirun_has_the_right_values(capsys):
    assert main(["params.snr_db=sort(range(0,10,3),reverse=true)"]) == 2
    assert '"params.snr_db=[9,6,3,0]"' in capsys.readouterr().err


@pytest.mark.parametrize("flags", [[], ["-m"]])
@pytest.mark.parametrize(
    ("typed", "message"),
    [
        ("range(5,0)", "1 to 10,000 values, not 0"),
        ("range(0,1e9)", "not 1,000,000,000"),
        ("range(0,5,0)", "a step that is not 0"),
        ("range(0,inf)", "finite numbers"),
        ("glob(*)", "not a list of values"),
        ("interval(0,1)", "not a list of values"),
        ("[range(0,3)]", "a sweep within a list"),
        ("range(2),5", "within another sweep"),
    ],
)
def test_a_sweep_without_clear_values_is_refused(flags, typed, message, capsys):
    assert main([*flags, f"params.snr_db={typed}", "--cfg", "job"]) == 2
    assert message in capsys.readouterr().err


def test_too_many_jobs_are_refused(capsys):
    assert main(["-m", "seed=range(1000)", "trials=range(1,1001)", "--cfg", "job"]) == 2
    assert "1,000,000 jobs; the limit is 10,000" in capsys.readouterr().err
