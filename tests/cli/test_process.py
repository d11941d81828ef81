"""What only a real process shows: imports, terminals and Ctrl-C."""

import csv
import os
import select
import signal
import subprocess
import sys
import time

import pytest

import sparenet as sn
from tests.fleets import EXAMPLES, ROOT, exchange

TOML = str(EXAMPLES / "two_bases.toml")
posix = pytest.mark.skipif(os.name != "posix", reason="needs a pseudo-terminal")


def test_solving_a_small_file_imports_nothing_heavy():
    command = [sys.executable, "-X", "importtime", "-m", "sparenet", "solve", TOML]
    done = subprocess.run(command, capture_output=True, text=True, check=True)
    imported = {
        line.rpartition("|")[2].strip().partition(".")[0] for line in done.stderr.splitlines()
    }
    assert "north" in done.stdout
    assert "numpy" in imported
    assert not imported & {"numba", "matplotlib", "pandas", "scipy", "openpyxl", "joblib", "jinja2"}


def interrupted(label, *arguments):
    """Runs a command on a terminal, and presses Ctrl-C once its progress bar shows."""
    import pty

    ours, theirs = pty.openpty()
    with subprocess.Popen(
        [sys.executable, "-m", "sparenet", *arguments],
        stdout=subprocess.DEVNULL,
        stderr=theirs,
        env=os.environ | {"TERM": "xterm", "TTY_INTERACTIVE": "1", "SPARENET_PROGRESS": "1"},
        process_group=0,
        preexec_fn=lambda: signal.signal(signal.SIGINT, signal.SIG_DFL),
    ) as process:
        os.close(theirs)
        shown, sent, deadline = b"", False, time.monotonic() + 180
        while process.poll() is None and time.monotonic() < deadline:
            try:
                shown += os.read(ours, 4096) if select.select([ours], [], [], 0.1)[0] else b""
            except OSError:
                process.wait(60)
            if label in shown and not sent:
                os.killpg(process.pid, signal.SIGINT)
                sent = True
        process.kill()
    os.close(ours)
    assert sent
    assert b"Traceback" not in shown
    return process.returncode


@posix
def test_ctrl_c_stops_an_endless_simulation():
    options = ["--option", "precision=1e-9", "--option", "max_events=1e14"]
    assert interrupted(b"Simulating", "solve", TOML, "--solver", "simulation", *options) == 130


@posix
def test_ctrl_c_keeps_a_sweeps_finished_points(tmp_path):
    grid = ["--vary", "depot.spares=0:299", "--vary", "bases.*.spares=0:299"]
    assert (
        interrupted(
            b"Sweeping", "sweep", TOML, *grid, "--workers", "2", "-o", str(tmp_path / "out.csv")
        )
        == 130
    )
    rows = list(csv.DictReader((tmp_path / "out.csv").read_text().splitlines()))
    assert 0 < len(rows) < 180_000
    assert all(row["availability"] for row in rows)


def test_a_small_chain_is_solved_without_numba():
    script = (
        "import sys, sparenet as sn; from tests.fleets import exchange;"
        "print(sn.solve(exchange(), 'ctmc').availability, 'numba' in sys.modules)"
    )
    done = subprocess.run([sys.executable, "-c", script], capture_output=True, cwd=ROOT, check=True)
    availability, imported = done.stdout.split()
    assert float(availability) == pytest.approx(sn.solve(exchange(), "norton").availability)
    assert imported == b"False"
