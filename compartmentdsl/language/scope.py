"""What the names in a statement can refer to."""

from __future__ import annotations

from abc import ABC, abstractmethod
from collections.abc import Callable, Iterable, Mapping
from contextlib import suppress
from pathlib import Path
from typing import Any, Literal, NamedTuple, TypeVar

from .. import limits
from ..diagnostics import Diagnostic, ModelError, Span, error, listing, suggest
from ..system.dependencies import circular
from ..system.description import Counter, Definition, Dimension, Series
from ..system.expressions import Data, Expr, Index, Ref, fresh, ordered, own, walk
from ..tables.dates import Calendar
from .syntax import Node

T = TypeVar("T")
Kind = Literal["dimension", "parameter", "compartment", "`let`", "function", "flow"]
_MEANT = {
    "e": "write `exp(x)` for e to the x, or declare `param e = ...`",
    "π": "write `pi`",
    "time": "the time is `t`",
    **dict.fromkeys(("true", "false", "True", "False", "TRUE", "FALSE"), "write 1 for yes, and 0 for no"),
}


class Declared(NamedTuple):
    kind: Kind
    node: Node
    span: Span  # of its name


class Context(ABC):
    """The declarations of one file. Statements come in any order, so each is worked out when first needed."""

    def __init__(self, folder: Path) -> None:
        self.folder = folder
        self.declared: dict[str, Declared] = {}
        self.faults: list[Diagnostic] = []
        self.calendar: Calendar | None = None
        # What expressions add to the model, beside their own value.
        self.internal_dims: dict[str, Dimension] = {}
        self.internal_params: dict[str, Definition] = {}
        self.counters: dict[Counter, None] = {}
        self.series: dict[Series, None] = {}
        self.is_complete = False
        self._done: dict[Any, Any] = {}
        self._doing: list[Any] = []

    @abstractmethod
    def dimension(self, name: str) -> Dimension: ...

    @abstractmethod
    def indices(self, name: str) -> tuple[Index, ...]:
        """Those of a parameter, a compartment, a `let` or a flow."""

    @abstractmethod
    def number(self, node: Node, scope: Scope) -> Expr: ...

    @property
    def has_errors(self) -> bool:
        return any(fault.code.startswith("E") for fault in self.faults)

    def kind(self, name: str | None) -> Kind | None:
        return self.declared[name].kind if name in self.declared else None

    def names(self, *kinds: Kind) -> list[str]:
        return [name for name, declared in self.declared.items() if declared.kind in kinds]

    def attempt(self, work: Callable[[], T]) -> T | None:
        """Do one statement, and keep its fault for later. Past as many faults as are shown, do nothing."""
        if len(self.faults) > limits.ERRORS_SHOWN and sum(f.code[0] == "E" for f in self.faults) > limits.ERRORS_SHOWN:
            return None
        try:
            return work()
        except ModelError as fault:
            self.faults += fault.diagnostics
            return None

    def once(self, key: Any, work: Callable[[], T]) -> T:
        """The result of some work. If it fails, its fault is kept once, and all that needs it fails in silence."""
        if key in self._doing:
            circle = list(dict.fromkeys(name for _, name in self._doing[self._doing.index(key) :]))
            raise circular(circle, self.declared[circle[0]].span)
        if key not in self._done:
            self._doing.append(key)
            try:
                self._done[key] = self.attempt(work)
            finally:
                self._doing.pop()
        if self._done[key] is None:
            raise ModelError
        result: T = self._done[key]
        return result


class Argument(NamedTuple):
    """What a call gave for one of a function's own names. It is resolved where the function uses it."""

    node: Node
    scope: Scope


class Scope(NamedTuple):
    context: Context
    bound: Mapping[str, Index | Argument]
    budget: list[int]  # of calls to functions, shared by the whole statement
    taken: tuple[Index, ...] = ()  # the named indices here, and in each caller
    filling: tuple[Index, ...] | None = None  # the indices that a list or a table would run over
    ranging: frozenset[Index] = frozenset()  # those of the flow or equation
    same: Ref | None = None
    axis: str | None = None  # the dimension that `first` and `last` are the ends of
    calling: tuple[str, ...] = ()
    is_setting: bool = False  # a new value for a whole array, which has no way to name its indices

    def number(self, node: Node) -> Expr:
        return self.context.number(node, self)

    def unwrap(self, node: Node) -> tuple[Node, Scope]:
        """Look through a function's own name to what it stands for."""
        found = self.bound.get(node.plain_name or "")
        return found.scope._replace(axis=self.axis).unwrap(found.node) if isinstance(found, Argument) else (node, self)

    def index_named(self, name: str | None) -> Index | None:
        found = self.bound.get(name or "")
        if found is not None:
            return found if isinstance(found, Index) else None
        return own(name) if name and self.context.kind(name) == "dimension" else None

    def dimension_named(self, name: Node) -> str:
        context = self.context
        if context.kind(name.text) != "dimension":
            if name.text in context.declared:
                hint = f"for that many classes, declare `dim group = 1..{name.text}`"
                hint = hint if context.kind(name.text) == "parameter" else "name one that a `dim` declares"
                raise error("E204", f"`{name.text}` is a {context.kind(name.text)}, not a dimension", name.span, hint)
            hint = f"declare it: `dim {name.text} = [...]`; an index is named as in `{name.text} in age`"
            close = suggest(name.text, context.names("dimension"))
            if holder := _holder(context, name.text):
                close = f"it is a class: write `[{holder}]`, with a list of values or `if {holder} == {name.text}`"
            raise error("E201", f"unknown dimension `{name.text}`", name.span, close or hint)
        return context.dimension(name.text).name

    def binding(self, binders: Iterable[Node]) -> tuple[Scope, tuple[Index, ...]]:
        """This scope with the indices of `for b in age, city`."""
        bound, indices = dict(self.bound), list[Index]()
        for binder in binders:
            name, dim = binder.parts
            if dim and dim.text != name.text:
                if self.context.kind(name.text) == "dimension":
                    message = f"`{name.text}` is a dimension, so it cannot name another's index"
                    raise error("E202", message, name.span, f"choose a new name: `j in {dim.text}`")
                if any(index.name == name.text for index in indices):
                    raise error("E202", f"the index `{name.text}` is named twice", name.span, "rename one")
                indices.append(fresh(Index(name.text, self.dimension_named(dim)), (*self.taken, *indices)))
                bound[name.text] = indices[-1]
            elif name.text in bound and (index := self.index_named(name.text)):
                hint = f"give this one another name: `for {name.text}2 in {index.dim}`"
                raise error("E202", f"`{name.text}` is already an index here", name.span, hint)
            else:
                inner, target = self.unwrap(Node("reference", (name, dim._replace(kind="absent")), "", name.span))[::-1]
                indices.append(own(inner.dimension_named(target.parts[0] if target.plain_name else name)))
        named = tuple(index for index in indices if index != own(index.dim))
        return self._replace(bound=bound, taken=self.taken + named), tuple(indices)

    def unknown(self, name: Node) -> ModelError:
        context = self.context
        hint = _MEANT.get(name.text) or suggest(name.text, [*self.bound, *context.declared])
        if self.axis and (not hint or len(name.text) == 1):
            hint = f"the index here is `{self.axis}`; to name another, add `for {name.text} in {self.axis}`"
        hint = hint or f"declare it, as in `param {name.text} = ...`"
        if holder := _holder(context, name.text):
            hint = f"it is a class of `{holder}`: use it in a subscript, or as in `{holder} == {name.text}`"
        return error("E201", f"unknown name `{name.text}`", name.span, hint)


def _holder(context: Context, label: str) -> str | None:
    """A dimension that has this label."""
    for dim in context.names("dimension"):
        with suppress(ModelError):
            if label in (context.dimension(dim).labels or ()):
                return dim
    return None


def refuse_stray(value: Expr, allowed: Iterable[Index], span: Span, what: str) -> Expr:
    """Nothing is summed silently."""
    allowed = list(allowed)
    stray = ordered(value.free.difference(allowed))
    if stray:
        dim, names = stray[0].dim, listing(index.name for index in stray)
        hint = f"add it up with `sum(... for {stray[0].name})`, or pick one class with a subscript"
        if any(index.dim == dim and index.tag for index in allowed):
            hint = f"`{dim}` comes twice here, so name the indices: `[i in {dim}, j in {dim}]`"
        raise error("E207", f"this varies over {names}, but {what} does not", span, hint)
    return value


def refuse_table(value: Expr | None, span: Span) -> None:
    """Where a table cannot stand; None is a table that has no dimensions to fill."""
    if value is None or any(isinstance(node, Data) for node in walk(value)):
        hint = "read it into a parameter, as in `param x[age] = read(...)`, and use that"
        raise error("E204", "a table is read only in a `param` or a `compartment`", span, hint)
