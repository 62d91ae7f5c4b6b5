"""The line that shows a long task's progress."""

import time

from relay_gym.core import workers


def test_progress_shows_how_far_the_solver_has_come(monkeypatch, capsys):
    monkeypatch.setattr(workers, "LOG_INTERVAL", 0.01)
    printed = ""
    with workers.showing_progress(lambda: "Solving"):
        workers.report("round 2 of 9")
        for _ in range(1000):
            time.sleep(0.01)
            if "round 2 of 9" in (printed := capsys.readouterr().err):
                break
    assert "Solving: " in printed and "s, round 2 of 9" in printed


def test_a_stage_that_was_reported_with_no_line_is_not_shown_later(monkeypatch, capsys):
    monkeypatch.setattr(workers, "LOG_INTERVAL", 0.01)
    workers.report("round 9 of 9")
    with workers.showing_progress(lambda: "Scoring"):
        while not (printed := capsys.readouterr().err):
            time.sleep(0.01)
    assert "Scoring: " in printed and "round" not in printed
