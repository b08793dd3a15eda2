"""`pop library`."""

from __future__ import annotations

from pathlib import Path

import click

from .. import library
from ..diagnostics import error
from ..present import saving, summary
from .group import FILE, pop
from .terminal import deliver, say


@pop.command("library")
@click.argument("name", required=False)
@click.option("-o", "--output", type=FILE, help="Copy the model, with its data, to this file or folder.")
def library_(name: str | None, output: Path | None) -> None:
    """List the library of models, or print one."""
    if name is None:
        if output:
            raise click.UsageError("-o copies one model: give its NAME")
        lines, models = [], library.models()
        rows = summary.aligned([(name, library.title(path)) for name, path in models.items()])
        for topic in dict.fromkeys(path.parent.name for path in models.values()):
            lines += [
                topic,
                *(row for row, path in zip(rows, models.values(), strict=True) if path.parent.name == topic),
            ]
        deliver((line + "\n" for line in lines), None)
    elif output is None:
        deliver([library.named(name).read_text(encoding="utf-8")], None)
    else:
        _copy(library.named(name), output)


def _copy(source: Path, output: Path) -> None:
    """A copy is there to be edited, so one that differs is never replaced."""
    if not output.suffix and not output.exists():
        saving.check_target(output)
        output.mkdir()
    target = output / source.name if output.is_dir() else output
    copies = {target: source} | {target.with_name(data.name): data for data in library.data_files(source)}
    for copy, original in copies.items():
        saving.check_target(copy)
        if copy.is_file() and copy.read_bytes() != original.read_bytes():
            raise error(
                "E403", f"`{copy}` is there already, and differs", None, "move it away, or copy to another folder"
            )
    for copy, original in copies.items():
        deliver([original.read_text(encoding="utf-8")], copy)
    say(f"Wrote {', '.join(map(str, copies))}.")
