"""Formulas laid out as a graph, so that an event costs only as much as what depends on it.

A node is one class of a formula, of a `let` or of a part of a sum. It reads a few cells and fills one. Terms that the
parameters make zero get no node, and a long sum becomes a tree. Only the shape of each formula is compiled.
"""

from __future__ import annotations

import math
from collections.abc import Sequence
from dataclasses import replace
from typing import Any, NamedTuple

import numpy as np

from ... import limits
from ...compiler.accuracy import accurate
from ...compiler.kernel import Kernel
from ...compiler.loops import Program, fused
from ...system.description import CLOCK, Definition
from ...system.expressions import ONE, ZERO, Axis, Const, Expr, Index, Listed, Op, Reduce, Ref, ordered, transform
from ...system.functions import CURVES
from ...tables.arrays import Floats
from .classes import Census, Classes, Integers, joined
from .native import record
from .sheet import Column, Sheet

_COMBINING = {"sum": record.SUM, "min": record.LEAST, "max": record.MOST}
_BRANCHES = 8
_NODE = 2**40  # nodes are numbered from here until it is known how many constants come before them
_MOST_NODES = 10_000_000


class NoGraph(Exception):
    """It would be too large, or a `set` can change a position that a formula compares."""


class _Cells(NamedTuple):
    at: Integers
    depth: int = 0  # the longest way to them from the state


class _Nodes(NamedTuple):
    formula: int
    counts: Integers
    operands: Integers
    depth: int


class Graph:
    def __init__(self, census: Census, memo: dict[Any, Any], columns: Sequence[Column], first_cell: int) -> None:
        self._census, self._system, self._memo, self._first_cell = census, census.system, memo, first_cell
        self._constants: list[Floats] = [np.zeros(1)]
        self._first_node, self.size = first_cell + 1, 0
        self._nodes: list[_Nodes] = []
        self._shapes: dict[Expr, int] = {}
        self._arity = 0
        self._arrays: dict[tuple[Expr, tuple[Index, ...]], _Cells] = {}
        self._roots = [self._formula(column.value, column.classes).at for column in columns]

    def sheet(self) -> Sheet:
        def placed(cells: Integers) -> Integers:
            return np.where(cells >= _NODE, cells - _NODE + self._first_node, cells)

        sizes = [len(nodes.counts) for nodes in self._nodes]
        depth = np.repeat(np.array([nodes.depth for nodes in self._nodes], np.int64), sizes)
        counts = joined(nodes.counts for nodes in self._nodes)
        operands = placed(joined(nodes.operands for nodes in self._nodes))
        readers = np.repeat(np.arange(self.size), counts)
        is_followed = (depth[readers] > 0) & ((operands < self._first_cell) | (operands >= self._first_node))
        read, readers = operands[is_followed], readers[is_followed]
        queue_starts = np.append(0, np.cumsum(np.bincount(depth)))
        fields = {
            "is_sparse": 1,
            "first_node": self._first_node,
            "nodes": self.size,
            "depths": len(queue_starts) - 1,
            "depth": depth,
            "formulas": np.repeat(np.array([nodes.formula for nodes in self._nodes], np.int64), sizes),
            "operand_starts": np.append(0, np.cumsum(counts)),
            "operands": operands,
            "reader_starts": np.append(0, np.cumsum(np.bincount(read, minlength=self._first_node + self.size))),
            "readers": readers[np.argsort(read, kind="stable")],
            "queue_starts": queue_starts,
            "arguments": np.zeros(self._arity + 1),
        }
        kernels = {number: (self._kernel(shape), 0) for shape, number in self._shapes.items()}
        cells = np.concatenate([*self._constants, np.zeros(self.size)])
        return Sheet(cells, [placed(root) for root in self._roots], kernels, fields)

    def _kernel(self, shape: Expr) -> Kernel:
        if ("node", shape) not in self._memo:
            names = [_operand(k).name for k in range(self._arity)]
            inputs = {name: Definition(name, (), ZERO) for name in names}
            system = replace(self._system, compartments={}, counters=(), inputs=inputs)
            value = Definition("value", (), shape)
            self._memo["node", shape] = Kernel(system, Program((), tuple(fused([value])), {}, {value.name: value}))
        kernel: Kernel = self._memo["node", shape]
        return kernel

    def _cells(self, expr: Expr, classes: Classes) -> _Cells:
        census = self._census
        if census.is_fixed(expr):
            values = census.value(expr, classes if expr.free else Classes({}, 1))
            self._constants.append(values)
            self._first_node += len(values)
            return _Cells(np.broadcast_to(np.arange(self._first_node - len(values), self._first_node), classes.size))
        if isinstance(expr, Reduce):
            array = self._array(expr, ordered(expr.free))
            return array._replace(at=array.at[census.flat(ordered(expr.free), classes)])
        if not isinstance(expr, Ref) or expr.kind == "param":
            return self._formula(expr, classes)
        if expr.kind == "state":
            return _Cells(census.state(expr, classes))
        let = self._system.lets[expr.name]
        array = self._array(let.value, let.indices)
        return array._replace(at=array.at[census.element(expr, classes)])

    def _array(self, expr: Expr, indices: tuple[Index, ...]) -> _Cells:
        """The cells of a `let` or a sum in all its classes. They are made once."""
        if (expr, indices) not in self._arrays:
            census = self._census
            if (size := math.prod(census.shape(indices))) > limits.ARRAY_ELEMENTS:
                raise NoGraph
            if isinstance(expr, Reduce) and indices == ordered(expr.free):
                places, found = self._reduced(expr, indices)
            else:
                classes = census.live(indices, expr)
                places, found = census.flat(indices, classes), self._cells(expr, classes)
            cells = np.full(size, self._first_cell)
            cells[places] = found.at
            self._arrays[expr, indices] = found._replace(at=cells)
        return self._arrays[expr, indices]

    def _reduced(self, total: Reduce, indices: tuple[Index, ...]) -> tuple[Integers, _Cells]:
        terms = self._census.live((*indices, total.index), total.body if total.op == "sum" else ONE)
        owners, cells = self._census.flat(indices, terms), self._cells(total.body, terms)
        while (np.diff(owners) == 0).any():
            starts = np.flatnonzero((np.arange(len(owners)) - np.searchsorted(owners, owners)) % _BRANCHES == 0)
            counts = np.diff(starts, append=len(owners))
            owners, cells = owners[starts], self._add(total, _COMBINING[total.op], counts, cells)
        return owners, cells

    def _formula(self, expr: Expr, classes: Classes) -> _Cells:
        operands: dict[Expr, Expr] = {}
        shape = self._shape(transform(expr, lambda node: accurate(self._system, node)), operands, {})
        number = self._shapes.setdefault(shape, record.FORMULAS + len(self._shapes))
        self._arity = max(self._arity, len(operands))
        read = [self._cells(operand, classes) for operand in operands]
        table = np.array([cells.at for cells in read], np.int64).T.ravel()
        below = _Cells(table, max((cells.depth for cells in read), default=0))
        return self._add(expr, number, np.full(classes.size, len(read)), below)

    def _shape(self, expr: Expr, operands: dict[Expr, Expr], known: dict[Expr, Expr]) -> Expr:
        """The formula with an operand in the place of each part that has a cell of its own."""

        def operand(part: Expr) -> Expr:
            return operands.setdefault(part, _operand(len(operands)))

        def position(dim: str, at: Expr) -> Expr:
            return Axis("label", dim, (operand(at),))

        def element(ref: Expr) -> Expr:
            assert isinstance(ref, Ref)
            return ref.rebuilt(list(map(position, self._system.params[ref.name].dims, ref.subs)))

        if expr in known or (isinstance(expr, Const) and expr.value in range(5)):
            return known.get(expr, expr)
        if self._census.is_fixed(expr) or isinstance(expr, Reduce) or (isinstance(expr, Ref) and expr.kind != "param"):
            return operand(expr)
        if isinstance(expr, Axis):
            raise NoGraph
        if isinstance(expr, Ref):
            return element(expr)
        if isinstance(expr, Listed):
            parts = [position(expr.dim, expr.position), *(self._shape(item, operands, known) for item in expr.items)]
        elif isinstance(expr, Op) and expr.name in CURVES:
            parts = [self._shape(expr.args[0], operands, known), *map(element, expr.args[1:])]
        else:
            parts = [self._shape(child, operands, known) for child in expr.children]
        known[expr] = expr.rebuilt(parts)
        return known[expr]

    def _add(self, expr: Expr, formula: int, counts: Integers, operands: _Cells) -> _Cells:
        depth = 0 if CLOCK in self._system.reads(expr) else operands.depth + 1
        self._nodes.append(_Nodes(formula, counts, operands.at, depth))
        self.size += len(counts)
        if self.size > _MOST_NODES:
            raise NoGraph
        return _Cells(_NODE + np.arange(self.size - len(counts), self.size), depth)


def _operand(number: int) -> Ref:
    return Ref("state", f"operand {number}")
