"""The threads that help with the run of a large model."""

from __future__ import annotations

import ctypes
import math
import sys
import threading
import time

import numpy as np

from ..system.links import unfolded
from .cores import cores
from .programs import routines
from .stepper import Stepper

_WORTH_A_THREAD = 12_000  # passes through the loops of the right-hand side, and states
_MOST_THREADS = 8  # past this, they wait for memory
_PIECES_EACH = 4
_NAP, _WINDOW = 0.0005, 0.25  # seconds
_BUSY = 0.7  # the share of the time that the threads must have had their cores


class Crew:
    """At most so many threads, the run's own among them; with None, one for each core."""

    def __init__(self, stepper: Stepper, threads: int | None) -> None:
        self._stepper = stepper
        self._size = _useful(stepper, threads) if threads != 1 and stepper.programs.rhs.stages else 1
        self._helpers: list[threading.Thread] = []
        self._since, self._rest = (0.0, 0.0), _WINDOW  # by the clock, and by the time on all cores

    def __enter__(self) -> Crew:
        if self._size > 1:
            team, run = routines("team").source, self._stepper.run
            run.pieces, run.relax = _PIECES_EACH * self._size, _yielding()
            self._board = self._stepper.point("board", np.zeros(team.TAKEN + team.LINE * run.pieces, dtype=np.int64))
            self._stepper.point("answers", np.zeros(team.LINE * run.pieces))
            self._call()
        return self

    def __exit__(self, *_: object) -> None:
        if self._size > 1:
            self._dismiss()

    def review(self) -> None:
        """On a busy machine the run would wait for helpers that have lost their cores, so they rest for a while."""
        if self._size == 1 or (now := time.perf_counter()) < self._since[0] + (
            _WINDOW if self._helpers else self._rest
        ):
            return
        if not self._helpers:
            self._call()
        elif time.process_time() - self._since[1] < _BUSY * self._size * (now - self._since[0]):
            self._rest *= 2
            self._dismiss()
        else:
            self._since, self._rest = (now, time.process_time()), _WINDOW

    def _call(self) -> None:
        self._since, self._stepper.run.is_shared = (time.perf_counter(), time.process_time()), 1
        self._board[routines("team").source.DISMISSED] = 0
        for number in range(1, self._size):
            helper = threading.Thread(target=self._serve, args=(_PIECES_EACH * number,), daemon=True)
            try:
                helper.start()
            except RuntimeError:  # the system allows no more threads
                break
            self._helpers.append(helper)

    def _serve(self, first_piece: int) -> None:
        team = routines("team")
        while not self._board[team.source.DISMISSED]:
            team.call["serve"](self._stepper.address, first_piece)
            time.sleep(_NAP)

    def _dismiss(self) -> None:
        self._since, self._stepper.run.is_shared = (time.perf_counter(), 0.0), 0
        self._board[routines("team").source.DISMISSED] = 1
        while self._helpers:
            self._helpers.pop().join()


def _yielding() -> int | None:
    """The address of the system's function that gives the core to another thread."""
    if sys.platform == "win32":
        return ctypes.cast(ctypes.windll.kernel32.SwitchToThread, ctypes.c_void_p).value
    return ctypes.cast(ctypes.CDLL(None).sched_yield, ctypes.c_void_p).value


def _useful(stepper: Stepper, threads: int | None) -> int:
    values = stepper.values
    size = dict(zip(unfolded(values.system).dims, values.sizes, strict=True))
    passes = sum(math.prod(size[index.dim] for index in nest.loops) for nest in stepper.programs.rhs.program.body)
    useful = int(passes / 8 + stepper.run.n) // _WORTH_A_THREAD
    return max(1, min(useful, threads or min(cores(), _MOST_THREADS)))
