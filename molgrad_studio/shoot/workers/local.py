"""Workers on this machine: a process each, with a share of the cores, and a GPU each in turn."""

import itertools
import multiprocessing
import signal
from concurrent.futures import Future, ThreadPoolExecutor
from contextlib import suppress
from dataclasses import replace
from multiprocessing.connection import Connection
from multiprocessing.process import BaseProcess
from queue import SimpleQueue
from threading import Lock

import torch

from molgrad_studio.runtime.devices import available_devices, limit_threads
from molgrad_studio.shoot.photo_job import PhotoJob
from molgrad_studio.shoot.workers.delivery import Delivery, carry_out

TRIES = 2  # for a photo whose process died


class LocalWorkers:
    """`threads` is for all of them together."""

    def __init__(self, count: int, device: str, threads: int | None = None) -> None:
        share = max(1, (threads or torch.get_num_threads()) // count)
        self._all = [_Worker(name, share) for name in devices_for(count, device)]
        self._idle: SimpleQueue[_Worker] = SimpleQueue()
        for worker in self._all:
            self._idle.put(worker)
        self._waiters = ThreadPoolExecutor(count)

    def count(self) -> int:
        return len(self._all)

    def submit(self, job: PhotoJob) -> Future[Delivery]:
        return self._waiters.submit(self._carry_out, job)

    def close(self) -> None:
        self._waiters.shutdown(wait=False, cancel_futures=True)
        for worker in self._all:
            worker.dismiss()
        self._waiters.shutdown()

    def _carry_out(self, job: PhotoJob) -> Delivery:
        worker = self._idle.get()
        try:
            return worker.carry_out(job)
        finally:
            self._idle.put(worker)


def devices_for(count: int, device: str) -> list[str]:
    cards = [name for name in available_devices() if name.startswith("cuda:")] if device in ("auto", "cuda") else []
    return list(itertools.islice(itertools.cycle(cards or [device]), count))


class _Worker:
    """A process that is started when it is first needed, and again if it dies."""

    def __init__(self, device: str, threads: int) -> None:
        self._device, self._threads = device, threads
        self._running: tuple[BaseProcess, Connection] | None = None
        self._dismissed, self._lock = False, Lock()

    def carry_out(self, job: PhotoJob) -> Delivery:
        job = replace(job, edits=replace(job.edits, recipe=job.edits.recipe.on(self._device)))
        for _ in range(TRIES):
            pipe = self._pipe()
            with suppress(EOFError, OSError):
                pipe.send(job)
                delivery: Delivery = pipe.recv()
                return delivery
            self._stop()
        raise ChildProcessError

    def dismiss(self) -> None:
        self._dismissed = True
        self._stop()

    def _pipe(self) -> Connection:
        with self._lock:
            if self._dismissed:
                raise ChildProcessError
            if self._running is None:
                context = multiprocessing.get_context("spawn")  # neither CUDA nor OpenMP survives a fork
                ours, theirs = context.Pipe()
                process = context.Process(target=_serve, args=(theirs, self._threads), daemon=True)
                process.start()
                theirs.close()
                self._running = process, ours
            return self._running[1]

    def _stop(self) -> None:
        with self._lock:
            if self._running is not None:
                self._running[0].kill()
                self._running[0].join()
                self._running = None


def _serve(pipe: Connection, threads: int) -> None:
    signal.signal(signal.SIGINT, signal.SIG_IGN)  # Ctrl+C is for the batch to handle
    limit_threads(threads)
    with suppress(EOFError, OSError):  # the batch has ended
        while True:
            pipe.send(carry_out(pipe.recv()))
