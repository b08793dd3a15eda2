"""The terms of all the equations, collected by the factor that reads the state."""

from __future__ import annotations

from collections.abc import Iterator
from typing import NamedTuple

from ...diagnostics import Span
from ...system.algebra import mul, neg, op, operands, sub, summed
from ...system.description import Equation, System
from ...system.expressions import ZERO, Axis, Expr, Index, Ref, fresh, ordered, shift, substitute, walk
from ...system.fluxes import on_the_grid
from .terms import Expansion, Powers, Term, multiplied, spelling


class Change(NamedTuple):
    """`target` gains `sign * coefficient` times the factor, for each of the factor's indices and of its own."""

    target: Ref
    sign: int
    coefficient: Expr
    indices: tuple[Index, ...]  # those of the target that the factor lacks
    span: Span
    damps: frozenset[str] | None  # as for a term


class Group(NamedTuple):
    factor: Powers
    indices: tuple[Index, ...]
    changes: list[Change]


def collected(system: System) -> list[Group]:
    expansion = Expansion(system, list(_chances(system)), list(_shared_brackets(system)))
    groups: dict[Powers, Group] = {}
    for equation in system.equations:
        for written in expansion.terms(_change(system, equation)):
            target, term = _unshifted(equation.target, written._replace(indices=equation.indices + written.indices))
            term = _from_every_class(system, target, term)
            indices = _in_order(expansion, term)
            key = expansion.sorted(term.moved({i: Index("", i.dim, at) for at, i in enumerate(indices)}).factor)
            if key not in groups:
                names = _plainest(indices, [])
                groups[key] = Group(term.moved(names).factor, tuple(names.values()), [])
            group = groups[key]
            names = dict(zip(indices, group.indices, strict=True))
            names |= _plainest([index for index in term.indices if index not in indices], list(group.indices))
            end = target.rebuilt([substitute(position, names) for position in target.subs])
            assert isinstance(end, Ref)
            others = [names[index] for index in term.indices if index not in indices]
            size = mul(on_the_grid(system, [end]), term._replace(number=abs(term.number)).moved(names).coefficient)
            size = summed([index for index in others if index not in end.free], size)
            spread = tuple(index for index in others if index in end.free)
            group.changes.append(Change(end, 1 if term.number > 0 else -1, size, spread, equation.span, term.damps))
    return [_with_opened_brackets(expansion, group, list(groups.values())) for group in groups.values()]


def _with_opened_brackets(expansion: Expansion, group: Group, groups: list[Group]) -> Group:
    """The loss in `b * I - b * I * R / N` damps the gain, just as it does in `b * I * (1 - R / N)`."""

    def scale(change: Change) -> set[Powers]:
        return {tuple(part for part in powers if part[1] > 0) for powers in expansion.polynomial(change.coefficient)}

    def marked(loss: Change) -> Change:
        for other in groups if loss.sign < 0 and loss.damps is None else ():
            (state, power), *more = other.factor or ((ZERO, 0),)
            if (
                more
                or power != 1
                or other is group
                or not isinstance(state, Ref)
                or dict(group.factor).get(state, 0) < 1
            ):
                continue
            gains = [gain for gain in other.changes if gain.sign > 0 and gain.target == loss.target]
            if loss.target in dict(group.factor) and any(scale(gain) == scale(loss) != {()} for gain in gains):
                return loss._replace(damps=frozenset([state.name]))
        return loss

    return group._replace(changes=[marked(change) for change in group.changes])


def _change(system: System, equation: Equation) -> Expr:
    return sub(equation.value, equation.target) if system.discrete else equation.value


def _chances(system: System) -> Iterator[Expr]:
    """Each A of a `1 - A` that is a chance of infection, such as `1 - exp(-beta * I)`."""
    expansion = Expansion(system)
    for equation in system.equations:
        terms = expansion.terms(equation.value)
        signs = {(expansion.sorted(term.constants + term.factor), term.number) for term in terms}
        for term in terms:
            for atom, power in term.factor:
                if power == 1 and (operands(atom, "exp") or operands(atom, "^")):
                    rest = expansion.sorted((*term.constants, *term.factor, (atom, -1)))
                    if (rest, -term.number) in signs:
                        yield atom


def _shared_brackets(system: System) -> Iterator[Expr]:
    """The factors of each term, such as `b * (1 - M) * S * I`, that one compartment loses just as another gains it."""
    expansion = Expansion(system, brackets=None)
    signs: dict[str, set[tuple[str, bool]]] = {}
    for equation in system.equations:
        for term in expansion.terms(equation.value):
            seen = signs.setdefault(spelling(multiplied(expansion.sorted(term.factor)), False), set())
            seen.add((equation.target.name, term.number > 0))
            if any(name != equation.target.name and gains != (term.number > 0) for name, gains in seen):
                yield from (atom for atom, power in term.factor if power > 0)


def _unshifted(target: Ref, term: Term) -> tuple[Ref, Term]:
    """What `N[age]` gains from `N[age - 1]` is what `N[age + 1]` gains from `N[age]`."""
    read = [node for node in walk(*(atom for atom, _ in term.factor)) if isinstance(node, Ref) and node.kind != "param"]
    positions: dict[Index, Expr] = {}
    for index in term.indices:
        found = {position for ref in read for position in ref.subs if index in position.free}
        position = found.pop() if len(found) == 1 else None
        if isinstance(position, Axis) and position.what == "shift":
            start, by = position.args
            if start == index and not by.free and index in target.subs:
                positions[index] = shift(position.dim, index, neg(by))
    moved = substitute(target, positions)
    assert isinstance(moved, Ref)
    return moved, term.moved(positions)


def _from_every_class(system: System, target: Ref, term: Term) -> Term:
    """`N[3 - p]` is the sum of `N[j]` where j is 3 - p, and in that form it can be matched with what N loses."""
    (ref, power), *others = term.factor or ((ZERO, 0),)
    if others or power != 1 or not isinstance(ref, Ref) or ref.kind != "state" or not target.free:
        return term
    subs, constants, indices = list(ref.subs), term.constants, term.indices
    for at, dim in enumerate(system.definition(ref.name).dims):
        is_shared = ref.name == target.name and subs[at] == target.subs[at]
        if not isinstance(subs[at], Index) and not is_shared and not system.dims[dim].is_continuous:
            index = Index("j", dim, 500 + at)
            constants, indices, subs[at] = (*constants, (op("==", index, subs[at]), 1)), (*indices, index), index
    return term._replace(constants=constants, factor=((ref.rebuilt(subs), 1),), indices=indices)


def _in_order(expansion: Expansion, term: Term) -> tuple[Index, ...]:
    """The factor's indices, in an order that does not depend on what they are called."""
    atoms = sorted((atom for atom, _ in term.factor), key=lambda atom: spelling(expansion.normal(atom), False))
    nodes = [node for atom in atoms for node in walk(expansion.normal(atom)) if node in atom.free]
    found = [node for node in nodes if isinstance(node, Index)] + [i for atom in atoms for i in ordered(atom.free)]
    return tuple(dict.fromkeys(found))


def _plainest(indices: tuple[Index, ...] | list[Index], taken: list[Index]) -> dict[Index, Index]:
    """New names: a dimension's own for the first index of it, or for the one that had that name."""
    names: dict[Index, Index] = {}
    for index in sorted(indices, key=lambda index: (index.name != index.dim, index.tag)):
        own = Index(index.dim, index.dim)
        other = Index("j" if index.name == index.dim else index.name, index.dim)
        names[index] = fresh(other, taken) if own in taken else own
        taken.append(names[index])
    return {index: names[index] for index in indices}
