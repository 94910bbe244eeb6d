"""Progress on standard error."""

import time
from datetime import timedelta

from rich.console import Console
from rich.progress import BarColumn, MofNCompleteColumn, TaskID, TextColumn
from rich.progress import Progress as Bars

from surrel.progress import Progress

# Seconds between lines, where standard error is a log file.
_QUIET = 5.0


class TerminalProgress(Progress):
    def __init__(self) -> None:
        self._console = Console(stderr=True, markup=False, highlight=False, soft_wrap=True)
        self._bar: tuple[Bars, TaskID] | None = None
        self._started = self._printed = 0.0

    def say(self, message: str) -> None:
        self._console.print(message, style="dim")

    def runs(self, done: int, total: int, failed: int) -> None:
        now = time.monotonic()
        if not done:
            self._started = self._printed = now
        left = (
            timedelta(seconds=round((now - self._started) / done * (total - done))) if done else "?"
        )
        note = f"{failed} failed, {left} left"
        if self._console.is_terminal:
            self._draw(done, total, note)
        elif now - self._printed > _QUIET or (done == total and total >= 10):
            self._printed = now
            self.say(f"{done}/{total} solver runs, {note}")

    def _draw(self, done: int, total: int, note: str) -> None:
        if self._bar is None:
            columns = (
                TextColumn("solver runs"),
                BarColumn(),
                MofNCompleteColumn(),
                TextColumn("{task.description}"),
            )
            bars = Bars(*columns, console=self._console, transient=True, redirect_stdout=False)
            bars.start()
            self._bar = bars, bars.add_task(note)
        self._bar[0].update(self._bar[1], completed=done, total=total, description=note)
        if done >= total:
            self.close()

    def close(self) -> None:
        if self._bar:
            self._bar[0].stop()
            self._bar = None
