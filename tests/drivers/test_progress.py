from types import SimpleNamespace

import pytest

from gclean_dist.drivers import progress


@pytest.fixture
def advance_twice(monkeypatch):
    """Half was replayed, and the next tenth takes 20 s."""
    times = iter([100.0, 120.0])
    monkeypatch.setattr(progress, "time", SimpleNamespace(monotonic=lambda: next(times)))

    def call(shown=True):
        with progress.Display(shown) as display:
            display.say("[bold]a:smile:.h5")
            display.advance("Pass 5", 0.5, 0.5)
            return display.advance("Pass 6", 0.6, 0.5)

    return call


def test_plain_lines_give_the_time_left_without_what_was_replayed(advance_twice, capsys):
    assert advance_twice() == pytest.approx(80)
    assert capsys.readouterr().out.splitlines() == [
        "[bold]a:smile:.h5",
        "Pass 5: 50% done",
        "Pass 6: 60% done, about 80 s left",
    ]


def test_a_terminal_gets_a_bar(advance_twice, capsys, monkeypatch):
    monkeypatch.setenv("FORCE_COLOR", "1")
    monkeypatch.setenv("TERM", "xterm")
    advance_twice()
    output = capsys.readouterr().out
    assert "━" in output
    assert "about 80 s left" in output


def test_nothing_is_shown_unless_asked(advance_twice, capsys):
    advance_twice(shown=False)
    assert capsys.readouterr().out == ""
