"""Time compartmentdsl beside its peers, and check every answer. The exit status is 1 if one is wrong."""

from __future__ import annotations

import argparse
import importlib
import json
import sys
from pathlib import Path

from . import report
from .harness import Row, measure
from .workloads import NAMES, ON_REQUEST


def main() -> int:
    parser = argparse.ArgumentParser(prog="python -m benchmarks", description=__doc__)
    known = f"any of {', '.join(NAMES)}, which are run by default; or {' or '.join(ON_REQUEST)}"
    parser.add_argument("names", nargs="*", metavar="WORKLOAD", help=known)
    parser.add_argument("--rounds", type=int, help="how many times each is timed")
    parser.add_argument("--json", action="store_true", help="print JSON in place of the table")
    parser.add_argument("--plot", type=Path, metavar="FILE", help="draw each peer's time over ours (svg, png or pdf)")
    flags = parser.parse_args()
    if unknown := set(flags.names) - {*NAMES, *ON_REQUEST}:
        parser.error(f"there is no workload {', '.join(sorted(unknown))}")
    if flags.rounds is not None and flags.rounds < 1:
        parser.error("--rounds must be 1 or more")
    if flags.plot and (flags.plot.suffix not in (".svg", ".png", ".pdf") or not flags.plot.parent.is_dir()):
        parser.error("--plot takes a .svg, .png or .pdf file in a folder that exists")
    table = sys.stderr if flags.json else sys.stdout
    print(report.HEADING, file=table, flush=True)
    rows: list[Row] = []
    for name in flags.names or NAMES:
        workload = importlib.import_module(f"{__package__}.workloads.{name.replace('-', '_')}").build()
        rows += (found := measure(name, workload, flags.rounds))
        print("\n".join(map(report.line, found)), file=table, flush=True)
    print("\n".join(report.verdicts(rows)), file=table)
    if flags.json:
        print(json.dumps([report.as_data(row) for row in rows], indent=2))
    if flags.plot:
        report.plot(rows, flags.plot)
    return int(any(row.is_right is False for row in rows))


if __name__ == "__main__":
    sys.exit(main())
