"""The channels of a model: what each one's law is, and what one of its events changes."""

from __future__ import annotations

import math
from collections.abc import Iterator, Sequence
from typing import Any, NamedTuple

import numpy as np

from ...diagnostics import Span, error
from ...system.algebra import all_of, choose, conjuncts, div, neg, op, sub
from ...system.description import STEP, End, Event, Flow, is_internal, stage_of
from ...system.expressions import ONE, ZERO, Const, Expr, Index, Ref
from ...system.fluxes import claims, in_one_step, on_the_grid
from ...tables.arrays import Floats
from .classes import Census, Classes, Integers, joined
from .native import record

_KINDS = {"rate": record.RATE, "prob": record.PROB, "rest": record.REST, "flux": record.FLUX, "amount": record.AMOUNT}


class Block(NamedTuple):
    """The channels of one flow, or of one `set` of a compartment."""

    flow: Flow
    kind: int
    law: Expr
    classes: Classes
    gate: Integers  # for each channel, the slot that says whether it is due; -1 if it always is
    is_read: bool = False  # from an equation


class _Entries(NamedTuple):
    channels: Integers
    states: Integers
    sizes: Floats


def is_whole(value: Floats) -> Any:
    return np.abs(value - np.rint(value)) <= record.WHOLE * np.maximum(np.abs(value), 1)


def precisely(value: float) -> str:
    """Six digits, unless they would hide that it is not whole."""
    return f"{value:.15g}" if float(f"{value:g}").is_integer() and abs(value) < 1e15 else f"{value:g}"


def flow_blocks(census: Census, written: int, is_stepped: bool) -> Iterator[Block]:
    """The flows after the first `written` were read from equations. With no steps, a law is the whole propensity."""
    for at, flow in enumerate(census.system.flows):
        kind, law = _KINDS[flow.kind], _stepped_law(census, flow) if is_stepped else _propensity(flow)
        if kind == record.AMOUNT and (at >= written or not flow.sources):
            kind, law = record.DRAIN if flow.sources else record.FLUX, div(law, STEP)
        classes = census.live(flow.indices, law)
        yield Block(flow, kind, law, classes, np.full(classes.size, -1), at >= written)


def event_blocks(census: Census, event: Event, first_slot: int) -> Iterator[Block]:
    system, change = census.system, event.assignment
    if change and change.target.kind == "state":
        where = all_of([on_the_grid(system, [change.target]), change.where])
        _need_fixed(census, where, "`where` of a `set`", event.span)
        flow = Flow(event.label, (End(change.target),), (), "amount", change.value, change.indices, where, event.span)
        classes = census.live(change.indices, where)
        gate = first_slot + census.flat(event.schedules[0].indices, classes)
        yield Block(flow, record.SET, choose(where, change.value), classes, gate)
    for flow, schedule in zip(in_one_step(system, event.flows, "")[0], event.schedules, strict=False):
        law = _stepped_law(census, flow)
        classes = census.live(flow.indices, law)
        yield Block(flow, _KINDS[flow.kind], law, classes, first_slot + census.flat(schedule.indices, classes))
        first_slot += math.prod(census.shape(schedule.indices))


def _stepped_law(census: Census, flow: Flow) -> Expr:
    where = claims(census.system, flow) if flow.kind == "prob" else flow.moves
    return choose(where, ONE if flow.kind == "rest" else flow.law)


def _propensity(flow: Flow) -> Expr:
    """An event that would overdraw a source has none. A flux that is negative even then is still a fault."""
    losses, gains = flow.net if flow.kind == "flux" else ((), ())
    sources = {end.ref for end in flow.sources}
    needs = [*losses, *((ref, neg(n)) for ref, n in gains if ref in sources and not isinstance(n, Const))]
    enough = all_of(op(">", ref, sub(n, Const(0.5))) for ref, n in needs)
    return choose(flow.moves, choose(enough, flow.flux, op("min", flow.flux, ZERO)))


def _need_fixed(census: Census, expr: Expr, what: str, span: Span) -> None:
    if not census.is_fixed(expr):
        message = f"a stochastic run needs the {what} to stay the same all through"
        raise error("E107", message, span, "write a flow for each case, and choose between them with `if`")


def class_of(census: Census, block: Block, channel: int) -> str:
    """As in `, for age = adult,`."""
    labels, positions = census.values.labels, block.classes.positions
    parts = [f"{i.name} = {labels[i.dim][positions[i][channel]]}" for i in block.flow.indices if not is_internal(i.dim)]
    return f", for {' and '.join(parts)}," if parts else ""


class Network:
    """`tables` are the arrays of the native record that describe the channels, group after group."""

    def __init__(self, census: Census, groups: Sequence[Sequence[Block]]) -> None:
        self._census = census
        self.blocks = [block for group in groups for block in group]
        self._starts = np.cumsum([0, *(block.classes.size for block in self.blocks)])
        self.size = int(self._starts[-1])
        group_starts = self._starts[np.cumsum([0, *map(len, groups)])]
        kinds = joined([np.full(block.classes.size, block.kind) for block in self.blocks])
        numbered = [(block, start) for block, start in zip(self.blocks, self._starts, strict=False)]
        losses = self._merged([e for pair in numbered for e in self._ends(*pair, pair[0].flow.sources)])
        gains = [e for pair in numbered for e in self._ends(*pair, (*pair[0].flow.targets, *self._counters(pair[0])))]
        changes = self._merged([*gains, losses._replace(sizes=-losses.sizes)])
        # Of a flux only the net change counts, while an amount needs all of its sources.
        is_net = np.isin(kinds[changes.channels], (record.FLUX, record.DRAIN)) & (changes.sizes < 0)
        is_gross = kinds[losses.channels] == record.AMOUNT
        channels, states, sizes = (np.append(a[is_net], b[is_gross]) for a, b in zip(changes, losses, strict=True))
        parts = 2 * (np.searchsorted(group_starts, channels, "right") - 1) + (kinds[channels] == record.DRAIN)
        order = np.lexsort((states, parts))
        self.tables = {
            "kinds": kinds,
            "sources": joined([self._source(block) for block in self.blocks]),
            "gates": joined([block.gate for block in self.blocks]),
            "closes": joined([self._closes(block) for block in self.blocks]),
            "group_starts": group_starts,
            "change_starts": np.searchsorted(changes.channels, np.arange(self.size + 1)),
            "change_states": changes.states,
            "change_sizes": changes.sizes,
            "need_starts": np.searchsorted(parts[order], np.arange(2 * len(groups) + 1)),
            "need_channels": channels[order],
            "need_states": states[order],
            "need_sizes": np.abs(sizes[order]),
        }

    def locate(self, channel: int) -> tuple[Block, int]:
        at = int(np.searchsorted(self._starts, channel, "right")) - 1
        return self.blocks[at], channel - int(self._starts[at])

    def _source(self, block: Block) -> Integers:
        sources = block.flow.sources
        return self._census.state(sources[0].ref, block.classes) if sources else np.zeros(block.classes.size, int)

    def _closes(self, block: Block) -> Integers:
        """Whether a channel is the last of those that share one amount among stages."""
        staged = {stage_of(name) for name in self._census.system.compartments}
        indices: list[Index] = [index for index in block.flow.indices if index.dim not in staged]
        return np.diff(self._census.flat(indices, block.classes), append=-1) != 0

    def _counters(self, block: Block) -> list[End]:
        system, name = self._census.system, block.flow.name
        return [End(system.ref(counter.name)) for counter in system.counters if counter.flow == name]

    def _ends(self, block: Block, start: int, ends: Sequence[End]) -> Iterator[_Entries]:
        census, flow = self._census, block.flow
        moves = census.value(all_of(filter(census.is_fixed, conjuncts(flow.moves))), block.classes) != 0
        classes, channels = block.classes.those(moves), np.flatnonzero(moves)
        for ref, coefficient in ends:
            _need_fixed(census, coefficient, f"coefficient of `{ref.name}`", flow.span)
            sizes = census.value(coefficient, classes)
            self._check(block, channels, ref, sizes, ends is flow.sources)
            yield _Entries(start + channels, census.state(ref, classes), np.rint(sizes))

    def _check(self, block: Block, channels: Integers, ref: Ref, sizes: Floats, is_source: bool) -> None:
        flow = block.flow
        for at in np.flatnonzero(~is_whole(sizes) | (sizes < 0))[:1]:
            message = f"each event of `{flow.label}`{class_of(self._census, block, channels[at])} would move "
            message += f"{precisely(sizes[at])} of `{ref.name}`, but a stochastic run counts whole individuals"
            hint = "split it into flows with whole coefficients, as in `A -> B rate p * r` and `A -> rate (1 - p) * r`"
            raise error("E506", message, flow.span, hint)
        if is_source and stage_of(ref.name) in self._census.system.dims and (sizes > 1.5).any():
            message = f"a stochastic run cannot take several at once from the stages of `{ref.name}`"
            raise error("E107", message, flow.span, "write the stages as compartments of their own")

    def _merged(self, entries: Sequence[_Entries]) -> _Entries:
        """In order, with one entry for each channel and state."""
        width = self._census.values.states.size
        keys, which = np.unique(joined([e.channels * width + e.states for e in entries]), return_inverse=True)
        sizes = np.bincount(which, np.concatenate([[], *(e.sizes for e in entries)]), len(keys)).astype(float)
        keys = keys[sizes != 0]
        return _Entries(keys // width, keys % width, sizes[sizes != 0])
