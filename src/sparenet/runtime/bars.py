"""A progress bar on stderr, shown only on a terminal and only once work drags on."""

import sys
import time
from collections.abc import Callable, Iterator
from contextlib import ExitStack, contextmanager
from contextvars import ContextVar

_DELAY = 0.5
_showing: ContextVar[bool] = ContextVar("showing", default=False)


@contextmanager
def progress(label: str) -> Iterator[Callable[[float], None]]:
    """Yield a function to call with the share of the work done. Nested bars stay hidden."""
    if _showing.get() or sys.stderr is None or not sys.stderr.isatty():
        yield lambda share: None
        return
    began = time.monotonic()
    updates: list[Callable[[float], None]] = []
    with ExitStack() as stack:
        stack.callback(_showing.reset, _showing.set(True))

        def update(share: float) -> None:
            if not updates and time.monotonic() - began > _DELAY:
                updates.append(_open_bar(label, stack))
            for show in updates:
                show(share)

        yield update


def _open_bar(label: str, stack: ExitStack) -> Callable[[float], None]:
    from rich.console import Console
    from rich.markup import escape
    from rich.progress import Progress

    bar = stack.enter_context(Progress(console=Console(stderr=True), transient=True))
    task = bar.add_task(escape(label), total=1.0)
    return lambda share: bar.update(task, completed=share)
