from types import SimpleNamespace

import pytest

from sparenet.solving import progress


@pytest.fixture
def work(monkeypatch, capsys):
    """Reports each hundredth of some work that takes so many seconds. Returns the lines shown."""
    monkeypatch.delenv("SPARENET_PROGRESS", raising=False)
    clock = SimpleNamespace(now=0.0, monotonic=lambda: clock.now)
    monkeypatch.setattr("sparenet.runtime.bars.time", clock)

    def work(seconds):
        with progress("Planning") as report:
            for step in range(1, 101):
                clock.now += seconds / 100
                report(step / 100)
        return capsys.readouterr().err.splitlines()

    return work


def test_a_file_gets_a_line_now_and_then_with_the_time_left(work):
    assert work(50)[:2] == [
        "Planning: 16% done, about 42 s left",
        "Planning: 32% done, about 34 s left",
    ]
    assert 5 < len(work(36_000)) < 25


def test_quick_work_says_nothing(work):
    assert work(5) == []


def test_nested_work_says_nothing(work):
    with progress("Outer"):
        assert work(50) == []


def test_it_can_be_turned_off(work, monkeypatch):
    monkeypatch.setenv("SPARENET_PROGRESS", "0")
    assert work(50) == []
