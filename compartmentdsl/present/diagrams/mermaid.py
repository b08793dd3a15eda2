"""The flux diagram in Mermaid's language, which GitHub and many editors draw."""

from __future__ import annotations

import re

from ...analysis.graph import network
from ...system.values import Values
from .captions import Captions
from .diagram import DRIVE, INK, TINT, identifiers

_KEYWORDS = "end graph flowchart subgraph direction class classDef style linkStyle click call href default interpolate"


def _escape(text: str) -> str:
    """By its number, whatever Mermaid could take for markup."""
    return re.sub(r"""["#&<>`|\\%$*_;:~]""", lambda mark: f"#{ord(mark[0])};", text)


def mermaid(values: Values, expand: bool) -> str:
    found = network(values, expand)
    captions = Captions(found, _escape, "<small>{}</small>".format)
    spare = [f"flow_{key}" for key in range(len(found.arrows))]
    ids = identifiers(found.graph, r"\W", {*_KEYWORDS.split(), *spare, "notes_"})
    lines = [f'{name}("{"<br>".join(captions.node(node))}")' for node, name in ids.items()]
    for arrow, said, middle in zip(found.arrows, captions.arrows, spare, strict=True):
        label, line = "<br>".join(said), "==" if arrow.schedule else "--"
        sources, targets = ([ids[node] for node in side] for side in (arrow.sources, arrow.targets))
        if len(sources) == len(targets) == 1:
            lines.append(f'{sources[0]} {line}>|"{label}"| {targets[0]}')
            lines += [f'{ids[driver]} -.->|"drives"| {sources[0]}' for driver in arrow.drivers]
        elif sources or targets:
            lines.append(f'{middle}["{label}"]:::loose')
            lines += [f"{source} {line}> {middle}" for source in sources]
            lines += [f"{middle} {line}> {target}" for target in targets]
            lines += [f"{ids[driver]} -.-> {middle}" for driver in arrow.drivers]
    if captions.notes:
        lines.append(f'notes_["{"<br>".join(captions.notes)}"]:::loose')
    lines.append("classDef loose fill:none,stroke:none")
    if infected := [name for node, name in ids.items() if found.graph.nodes[node]["infected"]]:
        lines += [f"classDef infected fill:{TINT},stroke:{DRIVE},color:{INK}", f"class {','.join(infected)} infected"]
    return "flowchart LR\n" + "".join(f"    {line}\n" for line in lines)
