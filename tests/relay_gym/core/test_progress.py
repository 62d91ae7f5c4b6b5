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
