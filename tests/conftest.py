import gc
import os
import subprocess
import sys

import pytest

os.environ.setdefault("OPENBLAS_NUM_THREADS", "1")  # the tests already take a core each
gc.set_threshold(50_000)  # with so many libraries loaded, each search for garbage is long


@pytest.fixture(scope="session", autouse=True)
def _own_cache(tmp_path_factory):
    """The tests leave the user's cache alone, unless POP_CACHE_DIR names one for them."""
    base = tmp_path_factory.getbasetemp()
    os.environ.setdefault(
        "POP_CACHE_DIR", str((base.parent if "PYTEST_XDIST_WORKER" in os.environ else base) / "cache")
    )
    os.environ["MPLBACKEND"] = "agg"


@pytest.fixture
def command(tmp_path):
    """Runs `pop` in a fresh folder. With `model=`, that text is first saved there as m.pop."""

    def run(*arguments, model=None):
        if model is not None:
            (tmp_path / "m.pop").write_text(model, encoding="utf-8")
        line = [sys.executable, "-m", "compartmentdsl", *map(str, arguments)]
        done = subprocess.run(line, cwd=tmp_path, capture_output=True, encoding="utf-8", check=False)
        assert "Traceback" not in done.stderr
        return done

    return run
