"""The command as a process: on a terminal, in a pipe, and when it is stopped."""

import os
import select
import signal
import subprocess
import sys
from contextlib import contextmanager, suppress

import pytest

pty = pytest.importorskip("pty")

DECAY = "compartment N = 8\nN -> rate log(2)\nrun until 3"
ENDLESS = "dim x = 1..20000\ncompartment U[x] = 1, V[x]\nU' = -V\nV' = U\noutput u = U[1]\nrun until 1e6 every 1e5"


@contextmanager
def started(folder, model, *arguments, environment=(), **streams):
    (folder / "m.pop").write_text(model)
    line = [sys.executable, "-m", "compartmentdsl", *arguments]
    settings = os.environ | {"NO_COLOR": "", "TERM": "xterm", "PYTHONUTF8": "1"} | dict(environment)
    with subprocess.Popen(line, cwd=folder, env=settings, **streams) as process:
        try:
            yield process
        finally:
            process.kill()


@contextmanager
def on_a_terminal(folder, model, *arguments, environment=()):
    """The process, and a function that reads its screen up to some text, or else to its end."""
    ours, theirs = pty.openpty()

    def read(until=None):
        screen = b""
        with suppress(OSError):
            while not (until and until in screen) and select.select([ours], [], [], 60)[0]:
                if not (more := os.read(ours, 4096)):
                    break
                screen += more
        return screen.decode()

    with started(folder, model, *arguments, environment=environment, stdout=theirs, stderr=theirs) as process:
        os.close(theirs)
        yield process, read
    os.close(ours)


def test_a_terminal_gets_a_summary_and_advice(tmp_path):
    with on_a_terminal(tmp_path, DECAY, "run", "m.pop") as (_, read):
        screen = read()
    assert "N 8 8 0 1 █" in " ".join(screen.split())
    assert "-o results.csv" in screen


@pytest.mark.parametrize(("environment", "is_coloured"), [({}, True), ({"NO_COLOR": "1"}, False)])
def test_colour(tmp_path, environment, is_coloured):
    with on_a_terminal(tmp_path, "compartment N = k", "check", "m.pop", environment=environment) as (_, read):
        screen = read()
    assert "E201" in screen
    assert ("\x1b[" in screen) == is_coloured


def test_a_long_run_shows_progress_and_ctrl_c_ends_it_quietly(tmp_path):
    (tmp_path / "old.csv").write_text("kept")
    with on_a_terminal(tmp_path, ENDLESS, "run", "m.pop", "--select", "u", "-o", "old.csv") as (process, read):
        assert "running [" in read(b"%")
        process.send_signal(signal.SIGINT)
        assert "Traceback" not in read()
        assert process.wait(60) == -signal.SIGINT
    assert (tmp_path / "old.csv").read_text() == "kept"


def test_ctrl_c_while_writing_leaves_no_draft(tmp_path):
    (tmp_path / "old.csv").write_text("kept")
    model = "dim x = 1..3000\ncompartment U[x] = sqrt(x)\nrun until 3000"
    with started(tmp_path, model, "run", "m.pop", "--tidy", "-o", "old.csv", stderr=subprocess.PIPE) as process:
        while len(list(tmp_path.iterdir())) == 2:
            with pytest.raises(subprocess.TimeoutExpired):
                process.wait(0.02)
        process.send_signal(signal.SIGINT)
        assert (process.stderr.read(), process.wait(60)) == (b"", -signal.SIGINT)
    assert sorted(path.name for path in tmp_path.iterdir()) == ["m.pop", "old.csv"]
    assert (tmp_path / "old.csv").read_text() == "kept"


def test_a_closed_pipe_ends_it_quietly(tmp_path):
    pipes = {"stdout": subprocess.PIPE, "stderr": subprocess.PIPE}
    with started(tmp_path, DECAY, "run", "m.pop", "--every", "0.0001", **pipes) as process:
        assert process.stdout.readline() == b"t,N\n"
        process.stdout.close()
        assert (process.stderr.read(), process.wait(60)) == (b"", 0)


def test_a_failed_run_writes_nothing(command, tmp_path):
    (tmp_path / "old.csv").write_text("kept")
    done = command("run", "m.pop", "-o", "old.csv", "--plot", "p.png", model="compartment N = 1\nN' = N^2\nrun until 2")
    assert (done.returncode, done.stdout) == (1, "")
    assert sorted(path.name for path in tmp_path.iterdir()) == ["m.pop", "old.csv"]
    assert (tmp_path / "old.csv").read_text() == "kept"


@pytest.mark.skipif(not os.path.exists("/dev/full"), reason="there is no full device")
def test_a_full_disk_is_named(command):
    done = command("run", "m.pop", "-o", "/dev/full", model=DECAY)
    assert (done.returncode, done.stdout) == (1, "")
    assert "E403" in done.stderr
    assert "no space left" in done.stderr


def test_paths_with_spaces_and_accents(command, tmp_path):
    folder = tmp_path / "mes données d'été"
    folder.mkdir()
    (folder / "âges 1.csv").write_text("age,n\njeune,3\nâgé,5\n", encoding="utf-8")
    text = 'dim age = labels("âges 1.csv", column="age")\ncompartment N[age] = read("âges 1.csv", value="n")'
    (folder / "modèle 1.pop").write_text(text, encoding="utf-8")
    assert command("run", folder / "modèle 1.pop", "--until", 0, "-o", folder / "résultat 1.csv").returncode == 0
    assert (folder / "résultat 1.csv").read_text(encoding="utf-8").split() == ["t,N[jeune],N[âgé]", "0,3,5"]


@pytest.mark.parametrize(
    ("line", "advice"), [("m.pop", "`pop run m.pop`"), ("run sir --set gamma = 0.5", "with no spaces")]
)
def test_a_slip_on_the_command_line_gets_advice(command, line, advice):
    done = command(*line.split())
    assert done.returncode == 2 and advice in done.stderr
