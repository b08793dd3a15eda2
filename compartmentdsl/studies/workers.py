"""Sharing work among this machine's cores."""

from __future__ import annotations

import os
import pickle
import queue
import subprocess
import sys
import threading
from collections import deque
from collections.abc import Callable, Iterable, Iterator
from concurrent.futures import ThreadPoolExecutor
from contextlib import suppress
from typing import Any

Work = Callable[[Any], Any]

_WORTH_PROCESSES = 0.3  # seconds; a process takes longer to start than work that is done by then


def in_order(submit: Callable[[Any], Any], parts: Iterable[Any], ahead: int) -> Iterator[Any]:
    """The results of futures. Only so many are begun ahead of the one that is waited for."""
    waiting: deque[Any] = deque()
    for part in parts:
        waiting.append(submit(part))
        while waiting and (len(waiting) > ahead or waiting[0].done()):
            yield waiting.popleft().result()
    while waiting:
        yield waiting.popleft().result()


def on_threads(jobs: int, work: Work, parts: Iterable[Any]) -> Iterator[Any]:
    """For work that is native, and so lets other threads run."""
    if jobs == 1:
        yield from map(work, parts)
        return
    pool = ThreadPoolExecutor(jobs)
    try:
        yield from in_order(lambda part: pool.submit(work, part), parts, 2 * jobs)
    finally:
        pool.shutdown(wait=False, cancel_futures=True)


def on_processes(jobs: int, work: Work, parts: Iterable[Any]) -> Iterator[Any]:
    """This process begins at once, and others join it if the work lasts. A part whose process is lost is done again."""
    idle: queue.SimpleQueue[Work] = queue.SimpleQueue()
    idle.put(work)
    helpers = [_Helper(work, idle) for _ in range(jobs - 1)]

    def by_the_next_idle(part: Any) -> Any:
        while True:
            hand = idle.get()
            try:
                return hand(part)
            except _Lost:
                hand = None  # type: ignore[assignment]
            finally:
                if hand is not None:
                    idle.put(hand)

    try:
        yield from on_threads(jobs, by_the_next_idle, parts)
    finally:
        for helper in helpers:
            helper.dismiss()


class _Lost(Exception):
    """A helper has ended."""


class _Helper:
    """A plain child process. Those of `multiprocessing` would run the user's script again, or fork its threads."""

    def __init__(self, work: Work, idle: queue.SimpleQueue[Work]) -> None:
        self._process: Any = None
        self._lock, self._is_dismissed = threading.Lock(), threading.Event()
        threading.Thread(target=self._join, args=(work, idle), daemon=True).start()

    def _join(self, work: Work, idle: queue.SimpleQueue[Work]) -> None:
        self._is_dismissed.wait(_WORTH_PROCESSES)
        line = [sys.executable, "-P", "-c", f"import {__name__} as workers; workers.serve({sys.getrecursionlimit()})"]
        paths = {"PYTHONPATH": os.pathsep.join(os.path.abspath(path) for path in sys.path)}
        with suppress(_Lost, OSError):
            with self._lock:
                if self._is_dismissed.is_set():
                    return
                self._process = subprocess.Popen(
                    line,
                    stdin=subprocess.PIPE,
                    stdout=subprocess.PIPE,
                    stderr=subprocess.DEVNULL,
                    env=os.environ | paths,
                )
            self(work)
            idle.put(self)

    def __call__(self, part: Any) -> Any:
        try:
            pickle.dump(part, self._process.stdin)
            self._process.stdin.flush()
            return pickle.load(self._process.stdout)
        except (OSError, EOFError, ValueError, RuntimeError, pickle.PickleError):
            raise _Lost from None

    def dismiss(self) -> None:
        with self._lock:
            self._is_dismissed.set()
            if self._process:
                self._process.kill()
                self._process.wait()
                for pipe in (self._process.stdin, self._process.stdout):
                    with suppress(OSError):
                        pipe.close()


def serve(recursion: int) -> None:
    """A helper's life: it is given the work, and then does parts of it until its pipes close."""
    sys.setrecursionlimit(recursion)
    requests, replies = sys.stdin.buffer, sys.stdout.buffer
    work, reply = pickle.load(requests), None
    while True:
        pickle.dump(reply, replies)
        replies.flush()
        reply = work(pickle.load(requests))
