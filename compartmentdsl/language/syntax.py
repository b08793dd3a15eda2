"""The syntax tree. A node's kind is the name of its rule in grammars/pop.lark, or of its token."""

from __future__ import annotations

from collections.abc import Iterator
from typing import NamedTuple

from ..diagnostics import Source, Span


class Node(NamedTuple):
    kind: str
    parts: tuple[Node, ...]
    text: str  # of a token
    span: Span

    def __bool__(self) -> bool:
        return self.kind != "absent"

    @property
    def plain_name(self) -> str | None:
        """The name, if this is a reference with no subscripts."""
        return self.parts[0].text if self.kind == "reference" and not self.parts[1] else None

    def is_word(self, *words: str) -> bool:
        return self.kind == "word" and self.parts[0].text in words

    def descendants(self) -> Iterator[Node]:
        stack = [self]
        while stack:
            node = stack.pop()
            yield node
            stack.extend(reversed(node.parts))


ABSENT = Node("absent", (), "", Span(Source("", ""), 0, 0))  # an optional part that was left out
