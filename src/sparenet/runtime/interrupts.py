"""Ctrl-C, around code that would lose it or make a mess of it."""

import signal
import threading
from collections.abc import Callable, Iterator
from contextlib import contextmanager
from typing import Any


@contextmanager
def _handled(handler: Callable[[Callable[[], Any]], object]) -> Iterator[None]:
    """Ctrl-C calls `handler`, with a function that does what it would have done."""
    usual = signal.getsignal(signal.SIGINT)
    if threading.current_thread() is not threading.main_thread() or not callable(usual):
        yield
        return
    signal.signal(signal.SIGINT, lambda *given: handler(lambda: usual(*given)))
    try:
        yield
    finally:
        signal.signal(signal.SIGINT, usual)


@contextmanager
def held_back() -> Iterator[Callable[[], None]]:
    """Ctrl-C waits for the end of the block, or for a call of the function that this yields."""
    waiting: list[Callable[[], Any]] = []

    def let_through() -> None:
        if waiting and threading.current_thread() is threading.main_thread():
            respond = waiting[0]
            waiting.clear()
            respond()

    try:
        with _handled(waiting.append):
            yield let_through
    finally:
        let_through()


@contextmanager
def remembered() -> Iterator[Callable[[], None]]:
    """Yields a function that raises `KeyboardInterrupt` again, should something have caught it."""
    raised: list[KeyboardInterrupt] = []

    def respond(usual: Callable[[], Any]) -> None:
        try:
            usual()
        except KeyboardInterrupt as interrupt:
            raised.append(interrupt)
            raise

    def check() -> None:
        if raised:
            raise KeyboardInterrupt

    with _handled(respond):
        yield check


@contextmanager
def kept_from_children() -> Iterator[None]:
    """Processes that start in the block never see Ctrl-C, which a terminal sends to them all.

    It is for their parent to stop them. One that was still importing would print a traceback.
    """
    if not hasattr(signal, "pthread_sigmask"):
        yield
        return
    from multiprocessing import resource_tracker

    resource_tracker.ensure_running()  # Starting it lifts the mask, so that must come first.
    before = signal.pthread_sigmask(signal.SIG_BLOCK, [signal.SIGINT])
    try:
        yield
    finally:
        signal.pthread_sigmask(signal.SIG_SETMASK, before)
