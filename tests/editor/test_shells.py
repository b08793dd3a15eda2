"""Completion, by pressing Tab in real shells."""

import os
import re
import select
import shlex
import shutil
import subprocess
import sys

import pytest
from click.testing import CliRunner

from compartmentdsl import cli, library

MODEL = """\
param beta = 1 "chance: per contact", gamma = 2
compartment S, Inf
infection: S -> Inf rate beta
output cases = (
scenario distancing: beta = 0
"""
START = {
    "bash": (["--norc", "--noprofile"], 'eval "$(_POP_COMPLETE=bash_source pop)"'),
    "zsh": (["-f"], 'autoload -U compinit; compinit -D -u; eval "$(_POP_COMPLETE=zsh_source pop)"'),
    "fish": (["--no-config"], "_POP_COMPLETE=fish_source pop | source"),
}


@pytest.fixture
def folder(tmp_path, monkeypatch):
    (tmp_path / "my models").mkdir()
    for name in ("own.pop", "my models/flu one.pop", "notes.txt"):
        (tmp_path / name).write_text(MODEL, encoding="utf-8")
    monkeypatch.chdir(tmp_path)
    return tmp_path


@pytest.fixture
def offered(folder, monkeypatch):
    for command in cli.pop.commands.values():
        for param in command.params:
            monkeypatch.setattr(param, "type", param.type)  # so that it is put back
    from compartmentdsl.cli.completion import attach

    attach(cli.pop)

    def ask(line):
        done = CliRunner().invoke(cli.pop, env={"_POP_COMPLETE": "fish_complete", "COMP_LINE": line}, prog_name="pop")
        assert (done.exit_code, done.stderr) == (0, "")
        return [row.split("\t")[1] for row in done.stdout.splitlines() if row]

    return ask


@pytest.mark.parametrize(
    ("line", "wanted"),
    [
        ("pop eq", ["equilibria"]),
        ("pop run own.pop --sc", ["--scenario"]),
        ("pop run own.pop --scenario ", ["distancing"]),
        ("pop run own --set ", ["beta=", "gamma="]),
        ("pop run own.pop --set beta=0", []),
        ("pop run sir --set=g", ["--set=gamma="]),
        ("pop run own.pop --select S,", ["S,Inf", "S,cases", "S,infection", "S,beta", "S,gamma"]),
        ("pop run own.pop --method t", ["tau-leap"]),
        ("pop front own.pop --method t", []),
        ("pop front own.pop ", ["S", "Inf"]),
        ("pop branch own.pop ", ["beta", "gamma"]),
        ("pop r0 own.pop --new ", ["infection"]),
        ("pop sweep own.pop --measure R0,m", ["R0,max:", "R0,min:"]),
        ("pop sweep own.pop --measure max:c", ["max:cases"]),
        ("pop sweep own.pop --sample beta=u", ["beta=uniform:"]),
        ("pop fit own.pop d.csv --observe n=c", ["n=cases"]),
        ("pop fit own.pop d.csv --likelihood p", ["poisson"]),
        ("pop compile own.pop --to l", ["latex"]),
        ("pop run --set ", []),
        ("pop run missing.pop --set ", []),
        ("pop run nowhere/", []),
    ],
)
def test_offers(offered, line, wanted):
    assert offered(line) == wanted


def test_a_model_is_a_file_or_a_name_in_the_library(offered):
    assert offered("pop library ") == list(library.models())
    assert offered("pop run ") == ["my models/", "own.pop", *library.models()]


def test_each_completer_has_an_argument_or_a_flag(offered):
    from compartmentdsl.cli.completion import _COMPLETERS

    used = {getattr(p.type, "_completer", None) for command in cli.pop.commands.values() for p in command.params}
    assert [key for key, completer in _COMPLETERS.items() if completer not in used] == []


@pytest.mark.parametrize("shell", START)
def test_the_tab_key(shell, folder):
    pty = pytest.importorskip("pty")
    if not shutil.which(shell):
        pytest.skip(f"there is no {shell}")
    program = folder / ".bin" / "pop"  # it completes as `pop` does, but when run it shows its arguments
    program.parent.mkdir()
    real = f'[ "$_POP_COMPLETE" ] && exec {shlex.quote(sys.executable)} -m compartmentdsl'
    program.write_text(f"#!/bin/sh\n{real}\nIFS='|'; echo \"<<$*>>\"\n", encoding="utf-8")
    program.chmod(0o755)
    flags, start = START[shell]
    ours, theirs = pty.openpty()
    path = f"{program.parent}{os.pathsep}{os.environ['PATH']}"
    environment = os.environ | {"PATH": path, "TERM": "dumb", "HISTFILE": "", "INPUTRC": os.devnull}
    environment |= {f"XDG_{kind}_HOME": str(program.parent) for kind in ("CONFIG", "DATA", "CACHE")}
    login = "import os, sys; os.login_tty(0); os.execvp(sys.argv[1], sys.argv[1:])"
    process = subprocess.Popen([sys.executable, "-c", login, shell, *flags, "-i"], env=environment, stdin=theirs)

    def enter(keys):
        os.write(ours, f"{keys}\n".encode())
        seen = b""
        while not (found := re.search(rb"<<(.*)>>", seen)):
            assert select.select([ours], [], [], 120)[0], seen
            seen += os.read(ours, 4096)
        return found[1].decode()

    try:
        assert enter(f"{start}; pop ready") == "ready"
        assert enter("pop run --set beta=1 my\tfl\t--set=g\t2 --output=not\t") == (
            "run|--set|beta=1|my models/flu one.pop|--set=gamma=2|--output=notes.txt"
        )
        assert enter("pop sweep own.pop --measure R0,max:ca\t") == "sweep|own.pop|--measure|R0,max:cases"
    finally:
        process.kill()
        process.wait()
        os.close(ours)
        os.close(theirs)
