"""The flux diagram, laid out by Graphviz."""

from __future__ import annotations

import functools
import html
import os
import re
import threading
from collections import defaultdict
from collections.abc import Iterable, Sequence
from typing import Any

from ...analysis.graph import OUTSIDE, Arrow, Network, network
from ...system.values import Values
from .arcs import add_arcs
from .captions import Captions

FORMATS = (".svg", ".png", ".pdf", ".dot", ".mmd")

INK, GREY, PLAIN, TINT, DRIVE, PULSE = "#222222", "#666666", "#f4f6f8", "#fbdccd", "#c44e1b", "#0072b2"
_FONT = "Times-Roman"
_PNG_DPI = 200
_NAME_SIZE, _LAW_SIZE, _WORD_SIZE = 18, 13, 10
_DASHED = {"style": "dashed", "color": DRIVE, "arrowhead": "vee"}
_PULSED = {"color": PULSE, "penwidth": "2", "arrowhead": "normalnormal", "arrowsize": "0.6"}
_LINE = re.compile(
    r'(?P<start><text [^>]*? y="(?P<y>[^"]*)")[^>]*>[^<]*</text>\s*'
    r'(?:<text [^>]*? y="(?P=y)"[^>]*>[^<]*</text>\s*)*'
)
_ONE_AT_A_TIME = threading.Lock()  # Graphviz keeps its state in globals


def digraph(values: Values, expand: bool) -> Any:
    return _Drawing(network(values, expand)).dot


def rendered(digraph: Any, fmt: str) -> bytes:
    """The pygraphviz wheel carries Graphviz itself, so no `dot` need be installed."""
    import pygraphviz

    with _ONE_AT_A_TIME:
        _load_fonts()
        graph = pygraphviz.AGraph(string=digraph.source)
        dashed = [edge for edge in graph.edges(keys=True) if edge[2]]
        for edge in dashed:
            graph.delete_edge(*edge)
        graph.layout(prog="dot")
        add_arcs(graph, [(driver, flow) for driver, _, flow in dashed], _DASHED)
        graph.graph_attr.update(bb="", lp="", **({"dpi": _PNG_DPI} if fmt == "png" else {}))
        picture: bytes = graph.draw(format=fmt, prog="nop2")  # as it is laid out
    return _LINE.sub(_flowing, picture.decode()).encode() if fmt == "svg" else picture


def _flowing(line: re.Match[str]) -> str:
    """Graphviz places each piece of a line by its own fonts, which leaves gaps or overlaps in a browser's."""
    pieces, y = [], float(line["y"])
    for looks, text in re.findall(r'<text [^>]*? y="[^"]*"([^>]*)>([^<]*)</text>', line[0]):
        shift = re.search(r' baseline-shift="(\w+)"', looks)  # which Firefox does not know
        size = float(re.findall(r'font-size="([^"]*)"', looks)[0])
        drop = size * (0.3 if shift[1] == "sub" else -0.5) if shift else 0.0
        pieces.append(f'<tspan y="{y + drop:.2f}"{looks.replace(shift[0], "") if shift else looks}>{text}</tspan>')
    return f"{line['start']}>{''.join(pieces)}</text>\n"


@functools.cache
def _load_fonts() -> None:
    """The wheel's Fontconfig prints harmless complaints about the settings of a newer one, as it first reads them."""
    import pygraphviz

    kept = os.dup(2)
    try:
        with open(os.devnull, "wb") as nowhere:
            os.dup2(nowhere.fileno(), 2)
            pygraphviz.AGraph(string="graph { a }").layout(prog="dot")
    finally:
        os.dup2(kept, 2)
        os.close(kept)


def identifiers(nodes: Iterable[str], unfit: str, reserved: Iterable[str] = ()) -> dict[str, str]:
    """Each node's name, with `_` for whatever matches `unfit`, and all distinct."""
    found = {node: node for node in nodes if node != OUTSIDE}
    taken = {*found, *reserved}
    for node in found:
        if re.search(unfit, node) or node in reserved:
            found[node] = re.sub(unfit, "_", node)
            while found[node] in taken:
                found[node] += "_"
            taken.add(found[node])
    return found


def _escape(text: str) -> str:
    """Graphviz reads `\\N` as the node's name, even in HTML."""
    return html.escape(text).replace("\\", "\\\\")


def _small(markup: str) -> str:
    return f'<font point-size="{_WORD_SIZE}" color="{GREY}">{markup}</font>'


def _label(lines: Sequence[str], size: int = _LAW_SIZE, align: str = "center") -> str:
    """A table, since Graphviz sets lines too close when they mix sizes. Nor does it make scripts smaller."""
    rows = "".join(f'<tr><td align="{align}">{line}</td></tr>' for line in lines)
    rows = re.sub("<(su[bp])>(.*?)</\\1>", rf'<font point-size="{0.75 * size:g}">\g<0></font>', rows)
    return f'<<table border="0" cellspacing="0" cellpadding="1">{rows}</table>>'


class _Drawing:
    def __init__(self, found: Network) -> None:
        import graphviz

        captions = Captions(found, _escape, _small)
        self._graph = found.graph
        self._ids = identifiers(found.graph, r'[:\\"<>&\x00-\x1f]')
        self._level = self._level_arrows(found.arrows)
        self.dot = dot = graphviz.Digraph(re.sub(r"\W", "_", found.graph.name))
        font = {"fontname": _FONT, "fontsize": str(_LAW_SIZE)}
        dot.attr(rankdir="LR", nodesep="0.35", ranksep="0.45", pad="0.15", **font)
        dot.attr("node", shape="box", style="rounded,filled", fillcolor=PLAIN, color=INK, fontname=_FONT)
        dot.attr("node", fontsize=str(_NAME_SIZE), width="0.65", height="0.55", margin="0.1,0.04")
        dot.attr("edge", color=INK, arrowsize="0.75", **font)
        if captions.notes:
            dot.attr(label=_label([" ", *captions.notes], align="left"), labeljust="l")
        for node in self._from_the_bottom():
            said = found.graph.nodes[node]
            tint = {"fillcolor": TINT} if said["infected"] else {}
            ring = {"peripheries": "2"} if said["stages"] > 1 else {}
            dot.node(self._ids[node], _label(captions.node(node), _NAME_SIZE), **tint, **ring)
        # Loose arrows and loops that would lie on top of each other are drawn as one.
        bundles: dict[Any, list[int]] = defaultdict(list)
        for key, arrow in enumerate(found.arrows):
            is_alone = arrow.sources and arrow.targets and arrow.sources != arrow.targets
            bundles[key if is_alone else (arrow.sources, arrow.targets, arrow.drivers, not arrow.schedule)].append(key)
        for keys in bundles.values():
            self._arrow(f"flow {keys[0] + 1}", found.arrows[keys[0]], _label(captions.together(keys)))

    def _from_the_bottom(self) -> list[str]:
        """Graphviz stacks unconnected parts upwards, and the first in the file should be on top."""
        import networkx

        parts = networkx.weakly_connected_components(self._graph.subgraph(self._ids))
        ordered = [[node for node in self._ids if node in part] for part in parts]
        ordered.sort(key=lambda part: -list(self._ids).index(part[0]))
        return [node for part in ordered for node in part]

    def _arrow(self, name: str, arrow: Arrow, label: str) -> None:
        dot, style = self.dot, _PULSED if arrow.schedule else {}
        sources, targets = ([self._ids[node] for node in side] for side in (arrow.sources, arrow.targets))
        label = label.replace(GREY, PULSE) if arrow.schedule else label
        driven = {"id": name} if arrow.drivers else {}
        is_direct = len(sources) == len(targets) == 1
        if is_direct and self._goes_back_in_a_lattice(*arrow.sources, *arrow.targets):
            dot.edge(*targets, *sources, label, dir="back", **style)
        elif is_direct:
            dot.edge(*sources, *targets, label, **self._course(arrow), **style, **driven)
        elif sources or targets:
            # The label is a node, at which a loose arrow ends or several arrows meet.
            dot.node(
                name, label, shape="none", style="", margin="0.03,0", fontsize=str(_LAW_SIZE), width="0", height="0"
            )
            for source in sources:
                dot.edge(source, name, **(style | ({"arrowhead": "none"} if targets else {})))
            for target in targets:
                dot.edge(name, target, weight="20", **style, **driven)
            if len(sources + targets) == 1 and (sources or not self._is_free_on_the_left(*arrow.targets)):
                with dot.subgraph() as column:
                    column.attr(rank="same")
                    column.node(name)
                    column.node(*sources, *targets)
        for driver in arrow.drivers:  # `rendered` takes these out, and points them at the arrow that they drive
            dot.edge(self._ids[driver], sources[0] if is_direct else name, key=name, constraint="false", **_DASHED)

    def _level_arrows(self, arrows: Sequence[Arrow]) -> dict[str, Arrow]:
        """The first arrow out of a box and on into another is kept level. These are listed by their sources."""
        level: dict[str, Arrow] = {}
        for arrow in arrows:
            is_onward = len(arrow.sources) == len(arrow.targets) == 1 and self._is_before(
                *arrow.sources, *arrow.targets
            )
            if is_onward and all(arrow.targets != other.targets for other in level.values()):
                level.setdefault(arrow.sources[0], arrow)
        return level

    def _course(self, arrow: Arrow) -> dict[str, str]:
        """Any other arrow along a row goes over the top, if deaths hang below."""
        if self._level.get(arrow.sources[0]) is arrow:
            return {"weight": "20"}
        first, last = sorted(arrow.sources + arrow.targets, key=list(self._ids).index)
        row = [first]
        while row[-1] != last and row[-1] in self._level:
            row += self._level[row[-1]].targets
        is_over = first != last == row[-1] and any(self._graph.has_edge(node, OUTSIDE) for node in row)
        return {"tailport": "n", "headport": "n"} if is_over else {}

    def _goes_back_in_a_lattice(self, source: str, target: str) -> bool:
        """Such an arrow is given to Graphviz in reverse. It would otherwise thread the lattice into one long chain."""
        one, other = self._graph.nodes[source], self._graph.nodes[target]
        is_lattice = len(one.get("labels", ())) > 1 and one["compartment"] == other["compartment"]
        return is_lattice and self._is_before(target, source) and self._graph.has_edge(target, source)

    def _is_free_on_the_left(self, node: str) -> bool:
        """Loops go on top, so a birth beside one comes from the left in any case."""
        feeding = [other for other in self._graph.predecessors(node) if other != OUTSIDE]
        return node in feeding or not any(self._is_before(other, node) for other in feeding)

    def _is_before(self, one: str, other: str) -> bool:
        nodes = list(self._ids)
        return nodes.index(one) < nodes.index(other)
