"""An SBML file as the text of a .pop file."""

from __future__ import annotations

import math
import warnings
from collections.abc import Iterable, Iterator
from pathlib import Path

from ..diagnostics import ModelWarning, Source, error, printable
from ..system.algebra import add
from ..system.expressions import ONE, ZERO, Expr
from .document import Document
from .events import Events
from .network import Network, Quantity, symbol
from .reactions import Reactions
from .reading import network_of
from .statements import Spelling, described
from .timing import Timing


def as_source_of(path: Path) -> Source:
    """What could be carried over only on an assumption draws a warning."""
    document = Document(path)
    try:
        text = _Writer(document, network_of(document)).text(path.name)
    except RecursionError:
        raise error("E109", f"the formulas of `{path}` are nested too deeply") from None
    for fault in document.faults:
        warnings.warn(ModelWarning(fault), stacklevel=3)
    return Source(f"{path} (as imported)", text)


class _Writer:
    def __init__(self, document: Document, network: Network) -> None:
        self._document, self._network = document, network
        self._timing, self._spelling = Timing(document, network), Spelling(network)
        self._text = self._spelling.text

    def text(self, file_name: str) -> str:
        """The declarations are written last, since all the rest may add to them."""
        network = self._network
        reactions = Reactions(self._document, network, self._timing, self._spelling)
        flows, events = list(reactions.lines()), list(Events(network, self._timing, self._spelling).lines())
        slopes = {name: add(q.slope or ZERO, reactions.terms.get(name, ZERO)) for name, q in network.quantities.items()}
        equations = [
            described(f"{name}' = {self._text(slope)}", None)
            for name, slope in slopes.items()
            if name in reactions.terms or network.quantities[name].slope
        ]
        functions = [
            described(f"let {name}({', '.join(formals)}) = {self._text(body)}", description)
            for name, (formals, body, description) in network.functions.items()
            if "rateOf(" not in self._text(body)  # each call of it has been written out
        ]
        for quantity in list(network.quantities.values()):
            self._fix_start(quantity)
        kinds = self._declarations()
        if not kinds["compartment"]:
            name = network.names.new("nothing")
            kinds["compartment"].append(described(f"compartment {name}", "a model needs one compartment"))
        notes = [f"# Note: {printable(fault.message)}." for fault in self._document.faults]
        sections: list[Iterable[str]] = [[*self._heading(file_name), *notes], kinds["param"], kinds["compartment"]]
        sections += [[*functions, *self._factorial()], kinds["let"], flows, equations, events, kinds["output"]]
        return "\n\n".join(filter(None, map("\n".join, sections))) + "\n"

    def _heading(self, file_name: str) -> Iterator[str]:
        network = self._network
        yield f"# Imported from {printable(file_name)}."
        if any(q.role == "species" and q.size != ONE for q in network.quantities.values()):
            yield "# A species holds its amount. Its concentration is that over the size of its SBML compartment."
        if network.name or network.title:
            yield described(f"model {network.name or 'imported'}", network.title)
        if network.unit:
            yield f"time continuous in {network.unit}"

    def _is_state(self, quantity: Quantity) -> bool:
        is_set = quantity.role == "species" and quantity.name in self._timing.settable
        return is_set or quantity.name in self._timing.evolving

    def _fix_start(self, quantity: Quantity) -> None:
        """A compartment's initial value may read anything but the past; a parameter only what stays constant."""
        start = quantity.start
        if start and not quantity.rule and (not self._is_state(quantity) or self._timing.has_delay(start)):
            quantity.start = self._timing.initial(start)

    def _declarations(self) -> dict[str, list[str]]:
        kinds: dict[str, list[str]] = {"param": [], "compartment": [], "let": [], "output": []}
        read = self._timing.named()
        for quantity in sorted(self._network.quantities.values(), key=lambda q: q.role != "size"):
            name, description = quantity.name, quantity.description
            value: Expr = quantity.rule or quantity.start or ZERO
            if quantity.rule:
                is_result = symbol(name) not in read and bool(self._timing.varying(value))
                is_shown = (quantity.role == "species" or is_result) and self._is_finite(value)
                kind = "output" if is_shown else "let"
            elif self._is_state(quantity):
                kind = "compartment"
            else:  # a parameter must be finite, but a `let` need not be until it is used
                kind = "param" if self._is_finite(value) or name in self._timing.settable else "let"
            line = described(f"{kind} {name} = {self._text(value)}", description)
            is_left_out = quantity.role == "size" and quantity.rule == ONE and symbol(name) not in read
            kinds[kind].append(line + "  # an SBML compartment of size 1, which the formulas leave out" * is_left_out)
        return kinds

    def _is_finite(self, value: Expr) -> bool:
        return math.isfinite(self._timing.at_start(value))

    def _factorial(self) -> Iterator[str]:
        if name := self._spelling.factorial:
            dim, k, n = map(self._network.names.new, ("factors", "k", "n"))
            yield f"dim {dim} = 1..170"
            yield f"let {name}({n}) = if {n} < 0 or {n} > 170 or {n} != floor({n}) then sqrt(-1) else"
            yield f"    round(exp(sum(log({k}) for {k} in {dim} where {k} <= {n})))"
