"""Runs jobs on a long-lived thread, and reports on the window's thread."""

import queue
import threading
import time
from collections.abc import Callable
from contextlib import closing
from dataclasses import dataclass
from functools import partial
from typing import Any

from PySide6.QtCore import QObject, Qt, Signal, Slot

from molgrad_studio.errors import MolGradError
from molgrad_studio.runtime.crashes import log_crash
from molgrad_studio.runtime.jobs import Job, Progress

REPORT_SECONDS = 0.05  # between plain progress records; records with content are all delivered
STACK_BYTES = 16 << 20  # macOS gives a thread too little for torch
DONE, FAILED, CANCELLED = "done", "failed", "cancelled"


@dataclass(eq=False, slots=True)
class _Task:
    start: Callable[[], Job[Any]]
    on_done: Callable[[Any], object] | None
    on_progress: Callable[[Progress], object] | None
    cancelled: bool = False


class Worker(QObject):
    """Jobs run in the order given. Each ends in exactly one of done, failed and cancelled.

    Nothing that a cancelled job made is delivered, so a stale result is never shown.
    """

    started = Signal()
    progressed = Signal(object)
    failed = Signal(str)
    ended = Signal(str)
    paused_changed = Signal(bool)
    _posted = Signal(object)

    def __init__(self, parent: QObject) -> None:
        super().__init__(parent)
        self._tasks: list[_Task] = []
        self._queue: queue.SimpleQueue[_Task | None] = queue.SimpleQueue()
        self._running = threading.Event()
        self._running.set()
        self._thread: threading.Thread | None = None
        self._closed = False
        self._posted.connect(self._deliver, Qt.ConnectionType.QueuedConnection)

    @property
    def busy(self) -> bool:
        return bool(self._tasks)

    @property
    def paused(self) -> bool:
        return not self._running.is_set()

    def submit(
        self,
        start: Callable[[], Job[Any]],
        on_done: Callable[[Any], object] | None = None,
        on_progress: Callable[[Progress], object] | None = None,
    ) -> None:
        """`start` is called on the worker's thread, so it must not touch a widget."""
        if self._closed:  # a timer or a queued signal can still ask, after the window has gone
            return
        if self._thread is None:
            usual = threading.stack_size(STACK_BYTES)
            self._thread = threading.Thread(target=self._serve, name="molgrad-worker", daemon=True)
            self._thread.start()
            threading.stack_size(usual)
        self._tasks.append(_Task(start, on_done, on_progress))
        self._queue.put(self._tasks[-1])
        self.started.emit()

    def cancel(self) -> None:
        for task in self._tasks:
            task.cancelled = True
        self.set_paused(False)

    def set_paused(self, paused: bool) -> None:
        if paused != self.paused and (self.busy or not paused):
            (self._running.clear if paused else self._running.set)()
            self.paused_changed.emit(paused)

    def close(self) -> None:
        """Cancel, and wait for the thread to end. It takes no more jobs."""
        self._closed = True
        self.cancel()
        if self._thread is not None:
            self._queue.put(None)
            self._thread.join()
            self._thread = None

    def _serve(self) -> None:
        while (task := self._queue.get()) is not None:
            self._posted.emit(partial(self._finish, task, *self._attempt(task)))
            del task  # it may hold a whole photo

    def _attempt(self, task: _Task) -> tuple[str, Any]:
        try:
            from molgrad_studio.runtime.devices import computing

            with computing():
                return (CANCELLED, None) if task.cancelled else self._run(task)
        except MolGradError as error:
            return FAILED, str(error)
        except Exception as error:
            return FAILED, log_crash(error)

    def _run(self, task: _Task) -> tuple[str, Any]:
        reported = 0.0
        with closing(task.start()) as job:
            while self._running.wait() and not task.cancelled:
                try:
                    progress = next(job)
                except StopIteration as end:
                    return DONE, end.value
                if type(progress) is not Progress or time.monotonic() - reported > REPORT_SECONDS:
                    reported = time.monotonic()
                    self._posted.emit(partial(self._report, task, progress))
        return CANCELLED, None

    @Slot(object)
    def _deliver(self, call: Callable[[], None]) -> None:
        call()

    def _report(self, task: _Task, progress: Progress) -> None:
        if not task.cancelled:
            self.progressed.emit(progress)
            if task.on_progress is not None:
                task.on_progress(progress)

    def _finish(self, task: _Task, how: str, value: Any) -> None:
        self._tasks.remove(task)
        how = CANCELLED if task.cancelled else how
        if not self._tasks:
            self.set_paused(False)
        if how == DONE and task.on_done is not None:
            task.on_done(value)
        self.ended.emit(how)
        if how == FAILED:
            self.failed.emit(value)
