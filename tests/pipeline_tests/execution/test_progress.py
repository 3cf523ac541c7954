"""Progress lines in a log."""

from helpers import run

from pipeline.execution import progress


def test_each_new_reason_for_waiting_is_logged_at_once_and_never_blamed_on_the_compiler(capsys, monkeypatch):
    monkeypatch.setattr(progress, "LOG_SECONDS", 1e9)
    monkeypatch.setattr(progress, "SLOW_START_SECONDS", 0)
    with progress.Display() as display:
        for reason in ("1 job pending (Priority)", "1 job pending (Priority)", "1 job running"):
            display.update(0, 10, f"waiting for workers: {reason}")
    assert capsys.readouterr().err.splitlines() == [
        "  0%  0 of 10 trials  ETA unknown  (waiting for workers: 1 job pending (Priority))",
        "  0%  0 of 10 trials  ETA unknown  (waiting for workers: 1 job running)",
    ]


def test_progress_says_over_how_many_design_points_it_sums(store, capsys):
    run(
        store,
        "paired=[[n_rx,n_tx]]",
        trials=3,
        params={"n_rx": [8, 12], "n_tx": [4, 8], "snr_db": [0, 5, 10]},
    )
    assert "100%  6 of 6 trials, summed over 2 design points" in capsys.readouterr().err
