"""Keeping the cells up to date: by kernels that fill them all, or node by node as graph.py has laid them out."""

from __future__ import annotations

from ....compiler.subset import Doubles, offset
from .record import BAD_LAW, FINE, FORMULAS, LEAST, STEADY, SUM, TIMED, Run

NAN, INFINITY = float("nan"), float("inf")
_WORDS = 3  # of a `Routine`


def call(run: Run, number: int, t: float, given: Doubles, out: Doubles) -> None:
    routine = offset(run.routines, _WORDS * number)
    routine.call(t, given, run.p, routine.work, out, given)


def fill(run: Run, number: int, t: float) -> None:
    call(run, number, t, run.cells, offset(run.routines, _WORDS * number).out)


def look(run: Run, start: float, end: float, t: float) -> None:
    """All the cells: the bounds from `start` to `end`, and the values at t."""
    run.cells[run.n] = start
    run.cells[run.n + 1] = end
    if run.is_sparse:
        for node in range(run.nodes):
            run.cells[run.first_node + node] = computed(run, node, t)
    else:
        fill(run, STEADY, t)
        if run.is_timed:
            fill(run, TIMED, t)


def value_at(run: Run, cell: int, t: float) -> float:
    """A cell that reads the time. Such a node has no depth, and is computed only when it is asked for."""
    node = cell - run.first_node
    if not run.is_sparse:
        fill(run, TIMED, t)
    elif node >= 0 and run.depth[node] == 0:
        for k in range(run.operand_starts[node], run.operand_starts[node + 1]):
            value_at(run, run.operands[k], t)
        run.cells[cell] = computed(run, node, t)
    return float(run.cells[cell])


def computed(run: Run, node: int, t: float) -> float:
    first = run.operand_starts[node]
    count = run.operand_starts[node + 1] - first
    formula = run.formulas[node]
    if formula >= FORMULAS:
        for k in range(count):
            run.arguments[k + 1] = run.cells[run.operands[first + k]]
        call(run, formula, t, offset(run.arguments, 1), run.arguments)
        return float(run.arguments[0])
    result = run.cells[run.operands[first]]
    for k in range(1, count):
        term = run.cells[run.operands[first + k]]
        result = result + term if formula == SUM else min(result, term) if formula == LEAST else max(result, term)
    return float(result)


def cleaned(run: Run, law: float) -> float:
    """0 for what only rounding has made negative, and not a number for what is truly so."""
    if law >= 0.0:
        return law
    return 0.0 if law >= -run.negligible else NAN


def read_laws(run: Run, out: Doubles) -> int:
    """The rate of each channel that runs all the time."""
    for c in range(run.channels):
        out[c] = cleaned(run, run.cells[run.points[c]])
        if not out[c] < INFINITY:
            return blame(run, BAD_LAW, c, run.cells[run.points[c]])
    return FINE


def blame(run: Run, status: int, culprit: int, value: float) -> int:
    run.culprit = culprit
    run.value = value
    return status


def are_settled(run: Run) -> bool:
    """Whether every condition stays as it is known to be, all through the window."""
    doubts = 0
    for k in range(run.conditions):
        doubts += run.cells[run.surely[k]] != run.known[k] or run.cells[run.maybe[k]] != run.known[k]
    return doubts == 0


def change(run: Run, c: int, count: float) -> None:
    for k in range(run.change_starts[c], run.change_starts[c + 1]):
        run.cells[run.change_states[k]] += count * run.change_sizes[k]


def fire(run: Run, c: int) -> None:
    """One event, unless it would overdraw a source."""
    k = run.change_starts[c]
    stop = run.change_starts[c + 1]
    is_overdrawn = False
    while k < stop:
        count = run.cells[run.change_states[k]] + run.change_sizes[k]
        run.cells[run.change_states[k]] = count
        if count < 0.0:
            is_overdrawn = True
        k += 1
    if is_overdrawn:
        change(run, c, -1.0)
