"""Running one function for many areas. Engines change where the tasks run; nothing else about them differs."""

import hashlib
import pickle
import shutil
import tempfile
import weakref
from collections.abc import Callable, Iterator, Mapping, Sequence
from contextlib import contextmanager
from functools import cached_property
from pathlib import Path
from typing import Any, TypeVar

from census_core.frames import replacing

Result = TypeVar("Result")


class Engine:
    """Runs tasks one after another in this process."""

    def execute(
        self, function: Callable[..., Result], keys: Mapping[int, Any], shared: tuple[Any, ...]
    ) -> Iterator[tuple[int, Result]]:
        """Yield each key's number with `function(key, *shared)`, in any order."""
        for number, key in keys.items():
            yield number, function(key, *shared)

    def close(self) -> None:
        """Let go of any workers."""


class Progress:
    """Is told how the work goes, and says nothing."""

    def note(self, text: str) -> None:
        """Something worth a line."""

    @contextmanager
    def step(self, name: str, total: int) -> Iterator[Callable[[], None]]:
        """A step of `total` tasks. Gives the function to call as each one ends."""
        yield lambda: None


class Runner:
    """What a stage hands its area tasks to.

    Given a `workspace`, it keeps each finished task's result there, so a stage that was stopped goes on where it was.
    """

    def __init__(
        self, engine: Engine | None = None, progress: Progress | None = None, workspace: Path | None = None
    ) -> None:
        self._engine = engine or Engine()
        self._progress = progress or Progress()
        self._workspace = workspace

    @cached_property
    def scratch(self) -> Path:
        """A folder that all tasks can reach, for files that are not results. It lasts until the stage is finished."""
        if self._workspace is None:
            folder = Path(tempfile.mkdtemp(prefix="onenumber-"))
            weakref.finalize(self, shutil.rmtree, folder, ignore_errors=True)
            return folder
        folder = self._workspace / "scratch"
        folder.mkdir(parents=True, exist_ok=True)
        return folder

    def note(self, text: str) -> None:
        """Tell the user what is going on."""
        self._progress.note(text)

    def map(self, step: str, function: Callable[..., Result], keys: Sequence[Any], *shared: Any) -> list[Result]:
        """`function(key, *shared)` for each key, in the keys' order.

        The function must be importable and safe to run twice, and a stage must not use a step's name twice.
        """
        results = {number: pickle.loads(path.read_bytes()) for number, path in self._finished(step, len(keys))}
        waiting = {number: key for number, key in enumerate(keys) if number not in results}
        if results:
            self.note(f"{step}: {len(results):,} of {len(keys):,} already done")
        with self._progress.step(step, len(waiting)) as advance:
            for number, result in self._engine.execute(function, waiting, shared):
                results[number] = result
                self._remember(step, number, result)
                advance()
        return [results[number] for number in range(len(keys))]

    def _finished(self, step: str, count: int) -> list[tuple[int, Path]]:
        paths = [(number, self._record(step, number)) for number in range(count)]
        return [(number, path) for number, path in paths if path is not None and path.exists()]

    def _remember(self, step: str, number: int, result: object) -> None:
        path = self._record(step, number)
        if path is not None:
            with replacing(path) as draft:
                draft.write_bytes(pickle.dumps(result, protocol=pickle.HIGHEST_PROTOCOL))

    def _record(self, step: str, number: int) -> Path | None:
        if self._workspace is None:
            return None
        return self._workspace / "finished" / f"{hashlib.sha256(step.encode()).hexdigest()[:16]}-{number}"
