"""The server's side of the checking processes: started when needed, used again, and ended when overtaken."""

from __future__ import annotations

import asyncio
import os
import pickle
import sys
from asyncio.subprocess import PIPE, Process
from collections.abc import AsyncIterator
from contextlib import asynccontextmanager, suppress
from typing import Any

from . import checking

_MOST_AT_ONCE = 3


class Worker:
    def __init__(self, process: Process) -> None:
        self.process = process

    async def ask(self, request: checking.Request) -> None:
        assert self.process.stdin
        self.process.stdin.write(pickle.dumps(request))
        await self.process.stdin.drain()

    async def answer(self) -> Any:
        """EOFError if the process has died."""
        assert self.process.stdout
        length = int.from_bytes(await self.process.stdout.readexactly(checking.LENGTH_BYTES))
        return pickle.loads(await self.process.stdout.readexactly(length))

    async def end(self) -> None:
        with suppress(ProcessLookupError):
            self.process.kill()
        await self.process.communicate()


class Workers:
    def __init__(self) -> None:
        self._idle: Worker | None = None
        self._room = asyncio.Semaphore(_MOST_AT_ONCE)

    @asynccontextmanager
    async def one(self) -> AsyncIterator[Worker]:
        """A worker for the length of a block. If the block is cut short, so is the worker."""
        async with self._room:
            worker, self._idle = self._idle, None
            if worker is None or worker.process.returncode is not None:
                worker = await _start()
            try:
                yield worker
                worker, self._idle = self._idle, worker
            finally:
                if worker:
                    await worker.end()

    async def end(self) -> None:
        worker, self._idle = self._idle, None
        if worker:
            await worker.end()


async def _start() -> Worker:
    # It imports from where this process does, and so not from the folder that the editor has open (-P).
    environment = os.environ | {"PYTHONPATH": os.pathsep.join(sys.path)}
    line = [sys.executable, "-P", "-c", f"from {checking.__name__} import main; main({sys.getrecursionlimit()})"]
    return Worker(await asyncio.create_subprocess_exec(*line, stdin=PIPE, stdout=PIPE, env=environment))
