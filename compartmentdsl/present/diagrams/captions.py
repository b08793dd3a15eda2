"""What a diagram says beside its boxes and arrows, in the HTML that Graphviz and Mermaid both take."""

from __future__ import annotations

import re
from collections.abc import Callable, Sequence

from ...analysis.graph import Arrow, Network
from ...diagnostics import printable
from ...system.description import End, System
from ...system.expressions import ONE, Expr, Index, Op, own
from ..formulas.notation import Level, Piece
from ..formulas.typeset import Typeset

_LONGEST_LAW = 36  # characters. A longer one would stretch its arrow, so it goes under the diagram.
_SIGNS = {"-": " − ", "neg": "−", "<=": " ≤ ", ">=": " ≥ ", "==": " = ", "!=": " ≠ ", "/": "/", "times": "×"}
_SIGNS |= {"beside": "\N{THIN SPACE}", "dot": "·", "prime": "′", "infinity": "∞"}

Escape = Callable[[str], str]


def length(markup: str) -> int:
    return len(re.sub(r"&?#?\w+;", "x", re.sub("<[^>]*>", "", markup)))


class Markup(Typeset):
    def __init__(self, system: System, escape: Escape) -> None:
        super().__init__(system)
        self._escape = escape

    def word(self, word: str) -> str:
        return self._escape(printable(word))

    def italic(self, text: str) -> str:
        return f"<i>{self.word(text)}</i>"

    def lowered(self, base: str, subscripts: Sequence[str]) -> str:
        return f"{base}<sub>{_flat(','.join(subscripts))}</sub>"

    def raised(self, base: str, exponent: str) -> str:
        """Graphviz has one level of scripts, so an exponent that has its own stays on the line."""
        return f"{base}^({exponent})" if "<su" in exponent else f"{base}<sup>{exponent}</sup>"

    def sign(self, operator: str) -> str:
        return self._escape(_SIGNS.get(operator) or super().sign(operator))

    def element(self, name: str, subs: Sequence[tuple[str, Expr]]) -> str:
        """With all its subscripts, unless each is the same as here."""
        is_here = all(at == own(dim) for dim, at in subs) and len({dim for dim, _ in subs}) == len(subs)
        return self.name(name, [] if is_here else [self.subscript(*sub) for sub in subs])

    def reduction(self, name: str, indices: Sequence[Index], body: Expr, where: Expr | None) -> Piece:
        if name == "integral":
            sign = "∫" * len(indices)
            steps = "".join(f"{self.sign('beside')}d{self.index(index)}" for index in indices)
            sign = self.lowered(sign, [self.text(where)]) if where else sign
            return Piece(f"{sign} {self.text(body, Level.SERIES)}{steps}", Level.SERIES)
        below = ",".join(map(self.index, indices)) + (f": {self.text(where)}" if where else "")
        symbol = self.lowered("Σ" if name == "sum" else name, [below])
        return Piece(f"{symbol} {self.text(body, Level.SERIES)}", Level.SERIES)


def _flat(markup: str) -> str:
    """A subscript's own scripts, on its line."""
    for tag, text in {"<sub>": "[", "</sub>": "]", "<sup>": "^(", "</sup>": ")"}.items():
        markup = markup.replace(tag, text)
    return re.sub(" ([+−]) ", r"\1", markup)


class Captions:
    """`small` marks up what is said in words, as against mathematics. `notes` go under the diagram."""

    def __init__(self, network: Network, escape: Escape, small: Escape) -> None:
        self._graph, self._small = network.graph, small
        self._markup = Markup(network.values.system, escape)
        self._is_expanded = any(labels for _, labels in self._graph.nodes(data="labels"))
        self._long: dict[str, str] = {}
        self._kinds = [arrow.flow.kind for arrow in network.arrows]
        self._moves = [arrow.flow.movement for arrow in network.arrows]
        self.arrows = [self._lines(arrow) for arrow in network.arrows]
        self.notes = [f"{symbol} = {law}" for law, symbol in self._long.items()]
        if network.values.system.equations:
            self.notes.append("The equations could not be read as flows, so they are not drawn.")
        for given in (network.values.system.stated or network.values.system).boundaries:
            self.notes.append(self._markup.text(Op("==", (given.target, given.value))))
        for event in network.values.system.events:
            if event.assignment:
                target, _, where, value = event.assignment
                change = self._markup.text(Op("==", (target, value)))
                said = [f"set {change}", self._markup.word(event.schedules[0].text), *self._where(where)]
                self.notes.append(", ".join(said))

    def node(self, node: str) -> list[str]:
        said, markup = self._graph.nodes[node], self._markup
        below = map(markup.word, said["labels"]) if "labels" in said else (markup.index(own(d)) for d in said["dims"])
        stages = [self._small(f"{said['stages']} stages")] * (said["stages"] > 1)
        return [markup.name(said.get("compartment", node), list(below)), *stages]

    def together(self, keys: Sequence[int]) -> list[str]:
        """The label of several arrows that are drawn as one."""
        first, *others = (self.arrows[key] for key in keys)
        if any(self._moves[key] for key in keys):
            return [line for key in keys for line in self.arrows[key]]
        if all(len(lines) == 1 for lines in (first, *others)) and len({self._kinds[key] for key in keys}) == 1:
            return [*first, *(f"+ {line}" for (line,) in others)]
        return [*first, *(line for lines in others for line in (self._small("and"), *lines))]

    def _lines(self, arrow: Arrow) -> list[str]:
        flow, markup = arrow.flow, self._markup
        lines = [self._small(markup.word(flow.name))] if flow.name else []
        if self._ends_need_saying(arrow):
            lines.append(f"{self._side(flow.sources)} → {self._side(flow.targets)}".strip())
        law = "rest" if flow.kind == "rest" else markup.text(flow.written or flow.law)
        if length(law) > _LONGEST_LAW:
            law = self._long.setdefault(law, f"[{len(self._long) + 1}]")
        if flow.movement:
            word = "diffusion" if flow.movement.kind == "diffuse" else "drift"
            axes = ", ".join(markup.index(index) for index in flow.indices)
            return [self._small(f"{word} along {axes}"), law]
        # A bare formula is a rate for each head, or all that a birth brings in a unit of time.
        is_bare = flow.kind in ("rate", "rest") or (flow.kind == "flux" and not flow.sources)
        lines.append(law if is_bare else f"{self._small(flow.kind)} {law}")
        lines += map(self._small, self._where(flow.where))
        return lines + ([self._small(markup.word(arrow.schedule.text))] if arrow.schedule else [])

    def _where(self, where: Expr) -> list[str]:
        return [] if where == ONE else [f"where {self._markup.text(where)}"]

    def _ends_need_saying(self, arrow: Arrow) -> bool:
        ends = arrow.flow.sources + arrow.flow.targets
        if any(end.coefficient != ONE for end in ends):
            return True
        return not self._is_expanded and any(
            end.ref.subs != tuple(map(own, self._graph.nodes[end.ref.name]["dims"])) for end in ends
        )

    def _side(self, ends: Sequence[End]) -> str:
        shown = [(n, ref.rebuilt(()) if self._is_expanded else ref) for ref, n in ends]
        return " + ".join(self._markup.text(ref if n == ONE else Op("*", (n, ref))) for n, ref in shown)
