"""Keeping an open file checked, while it and its data files change."""

from __future__ import annotations

import asyncio
import time
from collections.abc import Callable, Iterable
from contextlib import suppress
from pathlib import Path

from ..diagnostics import Source
from .checking import Finding, Request, data_path
from .document import Document
from .meaning import Facts
from .workers import Workers

# In seconds:
_PAUSE = 0.15  # in the typing, before a check starts
_GRACE = 1.0  # for a check that has been overtaken, since a new process takes about as long to start
_POLL = 1.0  # between looks at the data files
_PATIENCE = 3.0  # after a change, and again after its diagnostics, for which a hover waits for its values
_DIED = "the check ended before it was done: perhaps the memory ran out. `pop check` may say more"


class Watch:
    def __init__(
        self, document: Document, workers: Workers, publish: Callable[[Document, list[Finding]], None]
    ) -> None:
        self.document = document
        self.last_facts: Facts = {}  # perhaps of an earlier text, which will do for labels but not for numbers
        self._workers, self._publish = workers, publish
        self._changed, self._settled = asyncio.Event(), asyncio.Event()
        self._since = time.monotonic()
        self.task = asyncio.create_task(self._keep_checked())

    def change(self, document: Document) -> None:
        self.document, self._since = document, time.monotonic()
        self._settled.clear()
        self._changed.set()

    async def facts(self) -> Facts:
        """Those of the present text, or none if they take too long."""
        await _within(self._since + _PATIENCE - time.monotonic(), self._settled)
        return self.last_facts if self._settled.is_set() else {}

    async def recent_facts(self) -> Facts:
        """With no wait, but for the first check."""
        return self.last_facts or await self.facts()

    async def _keep_checked(self) -> None:
        while True:
            self._changed.clear()
            document = self.document
            outline = await asyncio.to_thread(getattr, document, "outline")
            files = {data_path(document.folder, name) for name in outline.files}
            stamps = _stamps(files)
            async with asyncio.TaskGroup() as group:
                check = group.create_task(self._check(document))
                while not await _within(_POLL, self._changed):
                    if _stamps(files) != stamps:
                        self.change(self.document)
                await asyncio.wait([check], timeout=_GRACE)
                check.cancel()
            while (left := self._since + _PAUSE - time.monotonic()) > 0:
                await asyncio.sleep(left)

    async def _check(self, document: Document) -> None:
        findings, facts = None, {}
        with suppress(EOFError, OSError):
            async with self._workers.one() as worker:
                await worker.ask(Request(Source(document.uri, document.text), document.folder))
                findings = await worker.answer()
                if not self._changed.is_set():
                    self._since = time.monotonic()
                    self._publish(document, findings)
                facts = await worker.answer()
        self.last_facts = facts
        if not self._changed.is_set():
            self._settled.set()
            if findings is None:
                self._publish(document, [Finding("E215", _DIED)])


async def _within(seconds: float, event: asyncio.Event) -> bool:
    with suppress(TimeoutError):
        await asyncio.wait_for(event.wait(), max(0, seconds))
    return event.is_set()


def _stamps(files: Iterable[Path]) -> dict[Path, tuple[int, int]]:
    found = {}
    for path in files:
        with suppress(OSError, ValueError):
            status = path.stat()
            found[path] = status.st_mtime_ns, status.st_size
    return found
