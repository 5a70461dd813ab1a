import io
import math
import sys

import pytest

from femdynamo import progress
from femdynamo.progress import Progress


@pytest.fixture
def clock(monkeypatch):
    now = [0.0]
    monkeypatch.setattr(progress, "monotonic", lambda: now[0])
    return now


def test_a_log_gets_a_line_every_ten_seconds(clock, capsys):
    with Progress("Stepping", enabled=True) as bar:
        for second in range(26):
            clock[0] = second
            bar.update(0.5 + second / 50, f"step {second}")
        bar.note("saved")
    assert capsys.readouterr().err.splitlines() == [
        "Stepping: started",
        "Stepping: 70%, 0:10 elapsed, 0:15 left (step 10)",
        "Stepping: 90%, 0:20 elapsed, 0:05 left (step 20)",
        "saved",
        "Stepping: done in 0:25 (step 25)",
    ]


@pytest.mark.parametrize("fraction", [None, math.nan])
def test_a_stage_of_unknown_length_that_fails(clock, capsys, fraction):
    with pytest.raises(KeyError), Progress("Newton", enabled=True) as bar:
        clock[0] = 3700
        bar.update(fraction, "")
        raise KeyError
    lines = capsys.readouterr().err.splitlines()
    assert lines[1:] == ["Newton: 1:01:40 elapsed", "Newton: stopped after 1:01:40"]


def test_disabled_it_is_silent(clock, capsys):
    with Progress("Stepping", enabled=False) as bar:
        clock[0] = 100
        bar.update(0.5, "")
        bar.note("saved")
    assert capsys.readouterr() == ("", "")


def test_a_terminal_gets_a_bar_and_its_cursor_back(monkeypatch):
    terminal = io.StringIO()
    terminal.isatty = lambda: True
    monkeypatch.setattr(sys, "stderr", terminal)
    monkeypatch.setenv("TERM", "xterm")
    with Progress("Stepping", enabled=True) as bar:
        bar.update(0.5, "")
        bar.note("[bold] is not markup")
    shown = terminal.getvalue()
    assert "━" in shown and "50%" in shown and "[bold] is not markup" in shown
    assert shown.rindex("\x1b[?25h") > shown.rindex("\x1b[?25l")
