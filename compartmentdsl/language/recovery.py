"""Going on past a fault, so that all of a file's errors come at once."""

from __future__ import annotations

import re
from collections.abc import Iterator, Sequence

from ..diagnostics import Diagnostic, ModelError, Source
from .declarations import Declarations, declared_by
from .scanner import normal_name
from .syntax import Node


def lost_words(source: Source, statements: Sequence[Node]) -> set[str]:
    """What the lines that did not parse may have been meant to declare."""
    edges = [0, *(edge for statement in statements for edge in statement.span[1:]), len(source.text)]
    text = "\n".join(source.text[start:end] for start, end in zip(edges[::2], edges[1::2], strict=True))
    words = set(re.findall(r"\w+", normal_name(re.sub(r"#.*", "", text))))
    return words - {name.text for statement in statements for _, name, _ in declared_by(statement)}


def sound(statements: Sequence[Node], faults: Sequence[Diagnostic], lost: set[str]) -> list[Node]:
    """The statements that have no fault, and need no name that is lost or that a faulty statement declares."""
    lost, kept = set(lost), {at: _words(statement) for at, statement in enumerate(statements)}
    dropped = [at for at in kept if any(fault.is_within(statements[at].span) for fault in faults)]
    while dropped := dropped or [at for at, words in kept.items() if not words.isdisjoint(lost)]:
        for at in dropped:
            lost.update(name.text for _, name, _ in declared_by(statements[at]))
            del kept[at]
        dropped = []
    return [statements[at] for at in kept]


def _words(statement: Node) -> set[str]:
    return {node.text for node in statement.descendants() if node.kind == "NAME"}


def unknown_names(context: Declarations, statements: Sequence[Node], lost: set[str]) -> Iterator[Diagnostic]:
    """Resolving a statement stops at its first fault, and never enters a function that is not called."""
    if not statements:
        return
    known = {"same", "inf", *lost, *context.declared}
    try:
        labels = [context.dimension(dim).labels or () for dim in context.names("dimension")]
    except ModelError:
        return
    known.update(normal_name(label) for each in labels for label in each)
    for statement in statements:
        nodes = [] if statement.kind == "dim" else list(statement.descendants())
        own = {node.parts[0].text for node in nodes if node.kind == "binder"}
        own.update(name.text for node in nodes if node.kind == "formals" for name in node.parts[0].parts)
        for node in nodes:
            if node.kind == "reference" and (name := node.parts[0]).text not in known and name.text not in own:
                own.add(name.text)
                yield from context.scope().unknown(name).diagnostics
