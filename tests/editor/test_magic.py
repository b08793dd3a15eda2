"""`%%pop`, in a real IPython shell."""

import re
from pathlib import Path

import pytest
from IPython.core.interactiveshell import InteractiveShell
from IPython.utils.capture import capture_output
from traitlets.config import Config

SIR = "param beta = 0.6, gamma = 0.2\ncompartment S = 999, I = 1, R\nS -> I rate beta * I / 1000\nI -> R rate gamma\n"


@pytest.fixture
def cell(tmp_path, monkeypatch):
    monkeypatch.chdir(tmp_path)
    config = Config({"HistoryManager": {"enabled": False}})
    shell = InteractiveShell.instance(config=config, ipython_dir=str(tmp_path))
    shell.display_formatter.active_types = shell.display_formatter.format_types  # as in a notebook

    def run(text):
        with capture_output() as shown:
            shown.success = shell.run_cell(text).success
        return shown

    run.names = shell.user_ns
    assert run("%load_ext compartmentdsl").success
    yield run
    shell.restore_sys_module_state()
    InteractiveShell.clear_instance()


@pytest.mark.parametrize(
    ("start", "name"), [("%%pop", "model"), ("%%pop\nmodel flu", "flu"), ("%%pop mine  # note\nmodel flu", "mine")]
)
def test_it_defines_the_model_and_shows_its_diagram(cell, start, name):
    shown = cell(f"{start}\n{SIR}")
    assert (shown.success, shown.stdout, shown.stderr) == (True, "", "")
    (output,) = shown.outputs
    assert {"S", "I", "R"} <= set(re.findall(r"<title>(\w+)</title>", output.data["image/svg+xml"]))
    assert cell(f"found = {name}.r0().R0").success
    assert cell.names["found"] == pytest.approx(3)


def test_an_error_is_as_on_the_command_line_and_fails_the_cell(cell, command):
    text = SIR.replace("rate gamma", "rate gama")
    said = command("check", "m.pop", model=f"# in place of the magic\n{text}").stderr
    shown = cell(f"%%pop\n{text}")
    assert not shown.success
    assert re.sub(r"\x1b\[[\d;]*m", "", shown.stdout + shown.stderr).strip() == said.replace("m.pop", "<model>").strip()
    assert "model" not in cell.names


def test_warnings_are_shown_each_time_and_data_is_found(cell):
    Path("k.csv").write_text("k\na\nb\n", encoding="utf-8")
    for _ in range(2):
        shown = cell('%%pop\ndim k = labels("k.csv")\nparam idle = 1\ncompartment X[k]\nX -> rate 1')
        assert shown.stderr.startswith("<model>:3:7: warning[W201]")
    assert cell.names["model"].state_names == ["X[a]", "X[b]"]


@pytest.mark.parametrize("start", ["%%pop two words", "%%pop\nmodel lambda"])
def test_a_name_that_python_cannot_use_is_refused(cell, start):
    shown = cell(f"{start}\n{SIR}")
    assert not shown.success
    assert shown.stderr.startswith("UsageError: ")
