"""Has an executor do the runs of a sweep, with one task for each."""

import traceback
import uuid
from collections import deque
from collections.abc import Iterator
from concurrent.futures import CancelledError, Executor, Future
from pathlib import Path
from queue import Empty, SimpleQueue
from typing import TypeAlias

from ._settings import Call

# Enough for a large cluster, and few enough for its scheduler.
_MOST_UNDER_WAY = 4096
# A run that kills its worker takes others with it, which then get their turn.
_TRIES = 2
# Seconds after which the caller gets to show the progress.
_PATIENCE = 0.05

# A cell's index, a seed, and the number of the try.
_Try: TypeAlias = tuple[int, int, int]


class WorkerTraceback(Exception):
    """The traceback of an error on a worker, as text."""


class Dispatch:
    """Gives the outcome of each run as it ends, and None while it waits."""

    def __init__(self, executor: Executor, call: Call, folder: Path) -> None:
        self._executor, self._call, self._folder = executor, call, folder
        self.lost = 0
        """The runs that the executor failed to do."""
        self.cause: BaseException | None = None
        """Its first failure."""

    def __call__(self, cells: list[str], runs: list[tuple[int, int]]) -> Iterator[str | None]:
        waiting: deque[_Try] = deque((cell, seed, 1) for cell, seed in runs)
        under_way: dict[Future[str | _Failure], _Try] = {}
        ended: SimpleQueue[Future[str | _Failure]] = SimpleQueue()
        try:
            while waiting or under_way:
                while waiting and len(under_way) < _MOST_UNDER_WAY and ended.empty():
                    cell, seed, _ = waiting[0]
                    task = _Task(self._call, self._folder, cells[cell], seed)
                    try:
                        future = self._executor.submit(_carry_out, task)
                    except Exception as error:  # noqa: BLE001, since each executor has its own
                        self._lose(len(waiting), error)
                        waiting.clear()
                    else:
                        under_way[future] = waiting.popleft()
                        future.add_done_callback(ended.put)
                try:
                    future = ended.get(timeout=_PATIENCE)
                except Empty:
                    yield None
                    continue
                cell, seed, tries = under_way.pop(future)
                failure = CancelledError() if future.cancelled() else future.exception()
                if failure is not None and tries < _TRIES:
                    waiting.append((cell, seed, tries + 1))
                elif failure is not None:
                    self._lose(1, failure)
                elif isinstance(outcome := future.result(), _Failure):
                    raise outcome.error from WorkerTraceback(outcome.traceback)
                else:
                    yield outcome
        finally:
            for future in under_way:
                future.cancel()

    def _lose(self, runs: int, cause: BaseException) -> None:
        self.lost += runs
        self.cause = self.cause or cause


class _Task:
    def __init__(self, call: Call, folder: Path, cell: str, seed: int) -> None:
        self.call, self.folder, self.cell, self.seed = call, folder, cell, seed
        # Dask would answer an equal task with the earlier one's result, or its failure.
        self.identity = uuid.uuid4().hex


class _Failure:
    """An error of the run itself. It is returned, so that it cannot pass for the executor's."""

    def __init__(self, error: Exception) -> None:
        self.error, self.traceback = error, "\n" + "".join(traceback.format_exception(error))
        error.__cause__ = error.__traceback__ = None


def _carry_out(task: _Task) -> str | _Failure:
    try:
        with task.call.own_parts() as (made, folder):
            return made.carry_out(lambda *_: None, task.cell, task.seed, (task.folder, folder))
    except Exception as error:  # noqa: BLE001, since the caller raises it
        return _Failure(error)
