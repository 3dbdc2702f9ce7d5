"""Progress on standard error: a bar in a terminal, and plain lines in a log."""

import time
from collections.abc import Callable, Iterator
from contextlib import contextmanager

from rich import progress as bars
from rich.console import Console

from census_core.tasks import Progress

SECONDS_BETWEEN_LINES = 10


class TerminalProgress(Progress):
    """Says what is going on."""

    def __init__(self) -> None:
        self._console = Console(stderr=True, markup=False, highlight=False, emoji=False, soft_wrap=True)

    def note(self, text: str) -> None:
        self._console.print(text)

    @contextmanager
    def step(self, name: str, total: int) -> Iterator[Callable[[], None]]:
        if not self._console.is_terminal:
            yield self._counter(name, total)
            return
        columns = (
            bars.TextColumn("  {task.description}", markup=False),
            bars.BarColumn(),
            bars.MofNCompleteColumn(),
            bars.TimeRemainingColumn(),
        )
        with bars.Progress(*columns, console=self._console, transient=True) as bar:
            task = bar.add_task(name, total=total)
            yield lambda: bar.advance(task)

    def _counter(self, name: str, total: int) -> Callable[[], None]:
        done, said = 0, time.monotonic()

        def advance() -> None:
            nonlocal done, said
            done += 1
            if time.monotonic() - said >= SECONDS_BETWEEN_LINES:
                self.note(f"  {name}: {done:,} of {total:,}")
                said = time.monotonic()

        return advance
