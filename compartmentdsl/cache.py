"""A per-user store for what is slow to build. If it is corrupt or cannot be written, that costs time and no more."""

from __future__ import annotations

import hashlib
import os
from collections.abc import Callable
from contextlib import suppress
from pathlib import Path

import platformdirs

from .files import replacing

_MOST_BYTES = 128 * 2**20
_SUFFIX = ".popcache"


def cached(key: str, build: Callable[[], bytes]) -> bytes:
    """What `build` gave for this key before, or else what it gives now."""
    name = hashlib.sha256(key.encode()).hexdigest()
    folder = Path(os.environ.get("POP_CACHE_DIR") or platformdirs.user_cache_dir("compartmentdsl"))
    path = folder / (name + _SUFFIX)
    with suppress(OSError):
        stored = path.read_bytes()
        if stored[:32] == _seal(name, stored[32:]):
            with suppress(OSError):
                os.utime(path)
            return stored[32:]
    content = build()
    with suppress(OSError):
        folder.mkdir(mode=0o700, parents=True, exist_ok=True)
        with replacing(path) as draft:
            draft.write_bytes(_seal(name, content) + content)
        # Listing a full cache takes longer than compiling, so the hash draws about one look for each 1% that is added.
        if int(name[:8], 16) / 16**8 < 100 * len(content) / _MOST_BYTES:
            _trim(folder)
    return content


def _seal(name: str, content: bytes) -> bytes:
    return hashlib.sha256(name.encode() + content).digest()


def _trim(folder: Path) -> None:
    """Drop the entries that were used longest ago, until the rest fit."""
    entries = [(entry.stat(), entry.path) for entry in os.scandir(folder) if entry.name.endswith(_SUFFIX)]
    total = 0
    for status, path in sorted(entries, key=lambda entry: -entry[0].st_mtime):
        total += status.st_size
        if total > _MOST_BYTES:
            os.unlink(path)
