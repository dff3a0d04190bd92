"""Shows that slow work is going on."""

import logging
import sys
import threading
import time
from collections.abc import Callable, Iterator
from contextlib import contextmanager

from rich.console import Console
from rich.progress import BarColumn, Progress, SpinnerColumn, TextColumn, TimeElapsedColumn, TimeRemainingColumn

from qdecode.errors import printable

_LOG_EVERY_SECONDS = 2


@contextmanager
def working(title: str) -> Iterator[Callable[[str], None]]:
    """Yields a function that names the present step. A terminal gets a spinner; a log gets a line now and then."""
    if sys.stderr.isatty():
        columns = SpinnerColumn(), TextColumn("{task.description}", markup=False), TimeElapsedColumn()
        with Progress(*columns, console=Console(stderr=True), transient=True) as progress:
            task = progress.add_task(title)
            yield lambda step: progress.update(task, description=f"{title}: {step}")
        return

    steps, finished, started = ["starting"], threading.Event(), time.monotonic()

    def log() -> None:
        while not finished.wait(_LOG_EVERY_SECONDS):
            line, server_log = (
                f"{title}: {steps[-1]} ({time.monotonic() - started:.0f} s)",
                logging.getLogger("qdecode"),
            )
            if server_log.level:
                server_log.info(line)
            else:
                print(line, file=sys.stderr, flush=True)

    threading.Thread(target=log, daemon=True).start()
    try:
        yield steps.append
    finally:
        finished.set()


@contextmanager
def advancing(title: str) -> Iterator[Callable[[str, float | None], None]]:
    """As `working`, with a bar: the function also takes the share that is done, if it is known."""
    if not sys.stderr.isatty():
        with working(title) as report:
            yield lambda step, share: report(printable(step) + ("" if share is None else f", {share:.0%}"))
        return
    columns = BarColumn(20), TimeElapsedColumn(), TimeRemainingColumn(), TextColumn("{task.description}", markup=False)
    with Progress(*columns, console=Console(stderr=True), transient=True, redirect_stdout=False) as progress:
        task = progress.add_task(title, total=None)
        yield lambda step, share: progress.update(
            task, description=f"{title}: {printable(step)}", completed=share, total=None if share is None else 1
        )
