"""For a small model with no classes: one kernel that makes several events in a row.

It keeps the state in registers, reads no table and takes no branch by chance, which doubles the speed of exact runs.
"""

from __future__ import annotations

import itertools
import math
from collections.abc import Sequence

import numpy as np

from ...compiler.kernel import Kernel
from ...system.algebra import add, all_of, choose, div, factors, fraction, mul, op, total
from ...system.description import Definition, System
from ...system.expressions import TIME, ZERO, Const, Expr, Ref, transform
from ...tables.arrays import Floats
from .native.record import BATCH
from .process import Process

_MOST_CHANGES = 100  # channels times states; past this it gains little, and is slow to compile


def event_kernel(process: Process) -> Kernel | None:
    """It reads the state and for each event a uniform number and a wait; it gives the state, time and last rate.

    The time is not a number if any law was amiss, and then the usual loop takes over.
    """
    fields, count, states = process.fields, process.channels, process.values.system.states
    blocks = [block for block in process.network.blocks[: len(process.census.system.flows)] if block.classes.size]
    if fields["is_timed"] or fields["conditions"] or not 0 < count * fields["n"] <= _MOST_CHANGES:
        return None
    if any(state.indices for state in states.values()) or any(block.flow.indices for block in blocks):
        return None
    starts, changes = fields["change_starts"][: count + 1], np.zeros((fields["n"], count))
    channels = np.repeat(np.arange(count), np.diff(starts))
    changes[fields["change_states"][: starts[-1]], channels] = fields["change_sizes"][: starts[-1]]
    laws = tuple(block.law for block in blocks)
    if (key := ("events", laws, changes.tobytes())) not in process.memo:
        process.memo[key] = _compiled(process.values.system, laws, changes)
    kernel: Kernel = process.memo[key]
    return kernel


def _compiled(system: System, laws: Sequence[Expr], changes: Floats) -> Kernel:
    lets = dict(system.lets)
    now: dict[str, Expr] = {name: system.ref(name) for name in system.states}
    draws, waits = ([Ref("state", f"{kind} {turn}") for turn in range(BATCH)] for kind in ("draw", "wait"))
    inputs = {ref.name: Definition(ref.name, (), ZERO) for ref in (*draws, *waits)}

    def named(value: Expr, like: Definition | None = None) -> Ref:
        name = f"part {len(lets)}"
        lets[name] = Definition(name, like.indices if like else (), value)
        return Ref("let", name)

    def at_present(node: Expr) -> Expr:
        if not isinstance(node, Ref) or system.is_constant(node):
            return node
        if node.name not in now:
            now[node.name] = named(transform(lets[node.name].value, at_present), lets[node.name])
        return now[node.name].rebuilt(node.subs)

    rates: list[Expr] = []
    checks = []
    for draw in draws:
        present = [named(transform(_constants_first(system, law), at_present)) for law in laws]
        *sums, rate = itertools.accumulate(present, add)
        tests = [op("<", mul(draw, rate), so_far) for so_far in sums]
        now = {n: named(_after(now[n], tests, row.tolist())) for n, row in zip(system.states, changes, strict=True)}
        rates.append(rate)
        checks.append(all_of(op(">=", law, ZERO) for law in present))
    checks.append(op("<", total(rates), Const(math.inf)))
    end = total([TIME, *map(div, waits, rates)])
    for check in checks:
        end = choose(check, end, Const(math.nan))
    fused = system.derived(lets=lets, inputs=inputs)
    return Kernel(fused, [Definition("after", (), output) for output in (*now.values(), end, rates[-1])])


def _constants_first(system: System, law: Expr) -> Expr:
    """Each event waits for the rates after the last, so `beta * S * I / N` is best as `(beta / N) * S * I`.

    If the first factor is not finite, neither is the rate, and the usual loop takes over.
    """
    above, below = factors(law)
    steady = fraction(filter(system.is_constant, above), filter(system.is_constant, below))
    moving_above, moving_below = ([part for part in side if not system.is_constant(part)] for side in (above, below))
    return fraction([steady, *moving_above], moving_below)


def _after(state: Expr, tests: list[Expr], sizes: list[float]) -> Expr:
    """With the size that goes with the first test that holds, or else the last. As a sum, it compiles to no branch."""
    steps = (mul(test, Const(size - later)) for test, size, later in zip(tests, sizes, sizes[1:], strict=False))
    return add(add(state, Const(sizes[-1])), total(steps))
