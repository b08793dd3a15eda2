import os
import subprocess
import sys

import pytest

from compartmentdsl import cache


@pytest.fixture
def folder(tmp_path, monkeypatch):
    monkeypatch.setenv("POP_CACHE_DIR", str(tmp_path / "my caché"))
    return tmp_path / "my caché"


def test_what_was_built_is_not_built_again(folder):
    assert cache.cached("a", lambda: b"one") == b"one"
    assert cache.cached("b", lambda: b"two") == b"two"
    assert cache.cached("a", pytest.fail) == b"one"


@pytest.mark.parametrize("spoil", [lambda b: b"", lambda b: b[:-1], lambda b: b[:-1] + b"?", lambda b: b[::-1]])
def test_a_corrupt_entry_is_built_again_and_mended(folder, spoil):
    cache.cached("a", lambda: b"content")
    (entry,) = folder.iterdir()
    entry.write_bytes(spoil(entry.read_bytes()))
    assert cache.cached("a", lambda: b"content") == b"content"
    assert cache.cached("a", pytest.fail) == b"content"


def test_an_entry_under_another_name_is_not_trusted(folder):
    cache.cached("a", lambda: b"one")
    cache.cached("b", lambda: b"two")
    one, other = folder.iterdir()
    one.write_bytes(other.read_bytes())
    assert (cache.cached("a", lambda: b"one"), cache.cached("b", lambda: b"two")) == (b"one", b"two")


def test_a_cache_that_cannot_be_written_costs_only_time(folder):
    folder.write_text("a file where the folder should be")
    assert cache.cached("a", lambda: b"one") == b"one"


def test_a_full_disk_leaves_no_draft(folder, monkeypatch):
    def write_half(path, content):
        path.write_text("half")
        raise OSError(28, "No space left on device")

    monkeypatch.setattr(type(folder), "write_bytes", write_half)
    assert cache.cached("a", lambda: b"one") == b"one"
    assert list(folder.iterdir()) == []


def test_the_entries_used_longest_ago_make_room(folder, monkeypatch):
    monkeypatch.setattr(cache, "_MOST_BYTES", 3500)
    folder.mkdir()
    (folder / "mine.txt").write_bytes(bytes(9000))
    for key in "abc":
        cache.cached(key, lambda: bytes(1000))
        for entry in folder.iterdir():
            os.utime(entry, (0, entry.stat().st_mtime - 100))
    cache.cached("a", pytest.fail)
    cache.cached("d", lambda: bytes(1000))
    assert [cache.cached(key, lambda: b"gone") == b"gone" for key in "acdb"] == [False, False, False, True]
    assert (folder / "mine.txt").exists()


def test_eight_processes_share_a_cold_cache(folder):
    script = """
import sys
from compartmentdsl.cache import cached
print("ready", flush=True)
sys.stdin.read()
for n in range(60):
    assert cached(str(n), lambda: bytes([n]) * 100_000) == bytes([n]) * 100_000
"""
    pipes = {"stdin": subprocess.PIPE, "stdout": subprocess.PIPE}
    processes = [subprocess.Popen([sys.executable, "-c", script], **pipes) for _ in range(8)]
    for process in processes:
        with process.stdout:
            process.stdout.readline()
    for process in processes:
        process.stdin.close()
    assert [process.wait() for process in processes] == [0] * 8
    assert len(list(folder.iterdir())) == 60
    assert cache.cached("7", pytest.fail) == bytes([7]) * 100_000
