"""Timing, memory, and the printing of targets."""

import multiprocessing
import resource
import sys
import time
from concurrent.futures import ProcessPoolExecutor

missed = []


def timed(task, repeats=1):
    """The least time over some runs, and the last result."""
    times = []
    for _ in range(repeats):
        began = time.perf_counter()
        result = task()
        times.append(time.perf_counter() - began)
    return min(times), result


def _with_peak(task, arguments):
    result = task(*arguments)
    unit = 1 if sys.platform == "darwin" else 1024
    return result, resource.getrusage(resource.RUSAGE_SELF).ru_maxrss * unit / 1e6


def in_fresh_process(task, *arguments):
    """The task's result, and the peak memory in MB of a new process that ran it."""
    # A fork server, because a child's peak would otherwise start from this process's own.
    with ProcessPoolExecutor(1, multiprocessing.get_context("forkserver")) as pool:
        return pool.submit(_with_peak, task, arguments).result()


def show(label, value, unit="", at_least=None, at_most=None):
    verdict = ""
    if at_least is not None or at_most is not None:
        met = value >= at_least if at_most is None else value <= at_most
        target = f"at least {at_least:,}" if at_most is None else f"at most {at_most:,}"
        verdict = f"target {target}: {'met' if met else 'MISSED'}"
        missed.extend([label] * (not met))
    number = f"{value:,.0f}" if value >= 100 else f"{value:.3g}"
    print(f"{label:<58}{number:>11} {unit:<9}{verdict}".rstrip(), flush=True)
