"""What the analyses return. Their fields are the keys of the JSON."""

from __future__ import annotations

from dataclasses import dataclass, field, fields, is_dataclass
from typing import Any, NamedTuple

from ..tables.arrays import Floats


@dataclass(frozen=True)
class Block:
    """States that infect one another, and not the rest: a strain, or an unconnected patch."""

    R0: float
    states: list[str]


class Working(NamedTuple):
    """What the text report shows beside the fields."""

    heading: str
    new_infections: list[tuple[str, str]]  # the ends of each, and its law
    reference: list[tuple[str, float, int]]  # each compartment's total and number of classes
    entry_states: list[str]
    matrix: Floats | None  # the next-generation matrix over those, if it is small
    discrete: bool


@dataclass(frozen=True, repr=False)
class Reproduction:
    """R0, and how it was found. Printed, it is the report of `pop r0`."""

    R0: float
    R_start: float | None
    kind: str
    infected: list[str]
    new_infections: list[str]
    infection_free_state: dict[str, float]
    blocks: list[Block]
    notes: list[str]
    _working: Working = field(compare=False)

    def __repr__(self) -> str:
        from ..present.r0_report import report

        return report(self)


def as_json(result: Any) -> Any:
    if is_dataclass(result):
        return {f.name: as_json(getattr(result, f.name)) for f in fields(result) if not f.name.startswith("_")}
    return [as_json(item) for item in result] if isinstance(result, list) else result
