"""Time compartmentdsl beside its peers, and check every answer. The exit status is 1 if one is wrong."""

from __future__ import annotations

import argparse
import importlib
import json
import pkgutil
import sys

from . import workloads
from .harness import Row, measure


def main() -> int:
    known = [module.name.replace("_", "-") for module in pkgutil.iter_modules(workloads.__path__)]
    parser = argparse.ArgumentParser(prog="python -m benchmarks", description=__doc__)
    parser.add_argument("names", nargs="*", metavar="WORKLOAD", help=f"any of {', '.join(known)}; all by default")
    parser.add_argument("--rounds", type=int, help="how many times each is timed")
    parser.add_argument("--json", action="store_true", help="print JSON in place of the table")
    flags = parser.parse_args()
    if unknown := set(flags.names) - set(known):
        parser.error(f"there is no workload {', '.join(sorted(unknown))}")
    if not flags.json:
        print(f"{'workload':<14}{'entry':<28}{'time':>13}{'ratio':>8}{'error':>10}{'memory':>9}")
    rows: list[Row] = []
    for name in flags.names or known:
        workload = importlib.import_module(f"{workloads.__name__}.{name.replace('-', '_')}").build()
        rows += (found := measure(name, workload, flags.rounds))
        if not flags.json:
            print("\n".join(map(_line, found)), flush=True)
    if flags.json:
        print(json.dumps([row._asdict() for row in rows], indent=2))
    return int(not all(row.is_right for row in rows))


def _line(row: Row) -> str:
    memory = f"{row.megabytes:.0f} MB" if row.megabytes else ""
    figures = f"{1000 * row.seconds:>10.3f} ms{row.ratio:>8.2f}{row.error:>10.1e}{memory:>9}"
    return f"{row.workload:<14}{row.entry:<28}{figures}{'' if row.is_right else '  WRONG'}".rstrip()


if __name__ == "__main__":
    sys.exit(main())
