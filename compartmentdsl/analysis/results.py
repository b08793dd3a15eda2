"""What the analyses return. Their fields are the keys of the JSON, and each prints as the command's report."""

from __future__ import annotations

from dataclasses import dataclass, field, fields, is_dataclass
from typing import Any

State = dict[str, float]


@dataclass(frozen=True, repr=False, kw_only=True)
class Report:
    notes: list[str]
    _working: Any = field(default=None, compare=False)  # what the text shows beside the fields
    _text: str = field(default="", compare=False)
    _unasked: tuple[str, ...] = field(default=(), compare=False)  # the fields that the JSON leaves out

    def __repr__(self) -> str:
        return self._text


@dataclass(frozen=True)
class Block:
    """States that infect one another, and not the rest: a strain, or an unconnected patch."""

    R0: float
    states: list[str]


@dataclass(frozen=True, repr=False, kw_only=True)
class Reproduction(Report):
    """R0, and how it was found. The last five fields are None unless they were asked for."""

    R0: float
    R_start: float | None
    kind: str
    infected: list[str]
    new_infections: list[str]
    infection_free_state: State
    blocks: list[Block]
    who_is_infected: State | None
    who_infects: State | None
    formula: str | None = None
    latex: str | None = None
    elasticity: dict[str, float | None] | None = None
    critical: float | None = None
    type_reproduction: float | None = None


@dataclass(frozen=True, repr=False, kw_only=True)
class Growth(Report):
    """How fast a small population, or a small outbreak, grows, and the structure that it settles to."""

    rate: float | None
    factor: float | None
    stable_distribution: State | None
    reproductive_value: State | None
    damping_ratio: float | None
    period: int | None
    irreducible: bool | None
    generation_time: float | None
    elasticity: dict[str, float | None] | None = None


@dataclass(frozen=True)
class Equilibrium:
    """Each eigenvalue is a pair, of its real and its imaginary part. The one that decides stability is first."""

    state: State
    stability: str
    eigenvalues: list[list[float]]
    continuum: bool


@dataclass(frozen=True, repr=False, kw_only=True)
class Equilibria(Report):
    equilibria: list[Equilibrium]
    complete: bool


@dataclass(frozen=True)
class Bifurcation:
    kind: str
    value: float
    state: State


@dataclass(frozen=True)
class Branch:
    """A curve of equilibria. The lists have an item for each point along it."""

    values: list[float]
    states: dict[str, list[float]]
    stability: list[str]


@dataclass(frozen=True, repr=False, kw_only=True)
class Bifurcations(Report):
    points: list[Bifurcation]
    branches: list[Branch]
    _draw: Any = field(default=None, compare=False)

    def plot(self, figure: Any = None) -> Any:
        """The bifurcation diagram, as a matplotlib Figure."""
        return self._draw(self, figure)


@dataclass(frozen=True, repr=False, kw_only=True)
class Front(Report):
    """How fast a compartment gains ground, in a run and by its linearisation."""

    speed: float
    linear_speed: float | None
    _draw: Any = field(default=None, compare=False)

    def plot(self, figure: Any = None) -> Any:
        """The profiles and the path of the front, as a matplotlib Figure."""
        return self._draw(self, figure)


def as_json(result: Any) -> Any:
    if is_dataclass(result):
        hidden = getattr(result, "_unasked", ())
        names = [f.name for f in fields(result) if not f.name.startswith("_") and f.name not in hidden]
        return {name: as_json(getattr(result, name)) for name in sorted(names, key=lambda name: name == "notes")}
    return [as_json(item) for item in result] if isinstance(result, list) else result
