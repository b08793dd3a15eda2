"""A formula multiplied out into signed terms, each a coefficient times a factor that reads the state."""

from __future__ import annotations

import itertools
from collections.abc import Iterable, Mapping
from dataclasses import replace
from typing import NamedTuple

from ... import limits
from ...system.algebra import addends, factors, fraction, is_condition, negation, op, operands, total
from ...system.description import System
from ...system.expressions import ONE, ZERO, Axis, Const, Data, Expr, Index, Op, Reduce, Ref, refs, substitute

Powers = tuple[tuple[Expr, int], ...]
Polynomial = dict[Powers, float]

_HIGHEST_POWER = 4


class TooManyTerms(Exception):
    pass


class Term(NamedTuple):
    number: float
    constants: Powers = ()  # these read no state, though they may read t
    factor: Powers = ()
    indices: tuple[Index, ...] = ()  # of the sums that it stood under
    # For the `- I` of a bracket such as `(N - I)`: the states that the bracket is multiplied by, whose term it damps.
    damps: frozenset[str] | None = None

    @property
    def coefficient(self) -> Expr:
        return multiplied(self.constants, self.number)

    def moved(self, positions: Mapping[Index, Expr]) -> Term:
        constants, factor = (tuple((substitute(a, positions), n) for a, n in part) for part in self[1:3])
        return self._replace(constants=constants, factor=factor)


def multiplied(powers: Powers, number: float = 1.0) -> Expr:
    def raised(sign: int) -> list[Expr]:
        return [a if n == sign else op("^", a, Const(float(n * sign))) for a, n in powers if n * sign > 0]

    return fraction([Const(number), *raised(1)], raised(-1))


def merged(*parts: Powers) -> Powers:
    powers: dict[Expr, int] = {}
    for atom, power in itertools.chain(*parts):
        powers[atom] = powers.get(atom, 0) + power
    return tuple(item for item in powers.items() if item[1])


def spelling(expr: Expr, indices: bool = True) -> str:
    """Text to sort by, which is the same in every process."""
    if isinstance(expr, Index):
        return f"{expr.dim} {expr.name} {expr.tag}" if indices else ""
    head = expr.value if isinstance(expr, Const) else expr.what if isinstance(expr, Axis) else getattr(expr, "name", "")
    return f"{head}({','.join(spelling(child, indices) for child in expr.children)})"


class Expansion:
    """`chances` are the parts A, such as `exp(-beta * I)`, to be read as 1 - (1 - A) with the bracket kept whole.

    `brackets` are the differences, such as `1 - M`, that stay whole in a product with other states; None for all.
    """

    def __init__(self, system: System, chances: Iterable[Expr] = (), brackets: Iterable[Expr] | None = ()) -> None:
        self._system = system
        self._normal: dict[Expr, Expr] = {}
        self._tags = itertools.count(1000)
        self._chances = {self.normal(chance) for chance in chances}
        self._brackets = None if brackets is None else {spelling(self.normal(each), False) for each in brackets}

    def terms(self, expr: Expr, deep: bool = False) -> list[Term]:
        """Unless `deep`, a bracket that reads no state stays whole."""
        varies = bool(self._system.states_read(expr))
        opens = varies or deep
        match expr:
            case Const(value):
                return [Term(value)] if value else []
            case Op("neg", (a,)):
                return _times([Term(-1.0)], self.terms(a, deep))
            case Op("*") if not deep and (found := self._with_brackets(expr)):
                return found
            case Op("*", (a, b)):
                return _times(self.terms(a, deep), self.terms(b, deep))
            case Op("/", (a, b)):
                return _times(self.terms(a, deep), [self._reciprocal(b, deep)])
            case Op("+" | "-" as sign, (a, b)) if opens:
                left, right = self.terms(a, deep), _times([Term(1.0 if sign == "+" else -1.0)], self.terms(b, deep))
                return left + [t._replace(damps=frozenset()) if _takes_room(left, t) else t for t in right]
            case Op("^", (a, Const(n))) if opens and n in range(1, _HIGHEST_POWER + 1):
                return _times(*(self.terms(a, deep) for _ in range(int(n))))
            case Op("if", (test, a, b)) if opens:
                test = test if is_condition(test) else op("!=", test, ZERO)
                chosen = _times([self._atom(test)], self.terms(a, deep))
                return chosen + _times([self._atom(negation(test))], self.terms(b, deep))
            case Reduce("sum", index, body) if varies:
                new = replace(index, tag=next(self._tags))
                inner = self.terms(substitute(body, {index: new}), deep)
                return [term._replace(indices=(new, *term.indices)) for term in inner]
            case Ref("let", name, subs) if opens and not isinstance(self._system.lets[name].written, Ref):
                return self.terms(self._system.lets[name].at(subs), deep)
        if not deep and self._chances and self.normal(expr) in self._chances:
            return [Term(1.0), self._atom(op("-", ONE, expr))._replace(number=-1.0)]
        return [self._atom(expr)]

    def _with_brackets(self, product: Expr) -> list[Term]:
        """Nothing, unless one of its factors is to stay whole."""
        above, below = factors(product)
        varying = [factor for factor in above if self._system.states_read(factor)]
        whole = [
            factor for factor in varying if len(varying) > 1 and self._brackets != set() and self._stays_whole(factor)
        ]
        if not whole:
            return []
        parts = [[self._atom(factor)] if factor in whole else self.terms(factor) for factor in above]
        return _times(*parts, *([self._reciprocal(divisor, False)] for divisor in below))

    def _stays_whole(self, factor: Expr) -> bool:
        is_difference = len({term.number > 0 for term in self.terms(factor)}) > 1
        return is_difference and (self._brackets is None or spelling(self.normal(factor), False) in self._brackets)

    def _atom(self, expr: Expr, power: int = 1) -> Term:
        powers = ((expr, power),)
        return Term(1.0, factor=powers) if self._system.states_read(expr) else Term(1.0, constants=powers)

    def _reciprocal(self, expr: Expr, deep: bool) -> Term:
        found = self.terms(expr, deep)
        if len(found) != 1 or found[0].indices or operands(expr, "if"):
            return self._atom(expr, -1)
        constants, factor = (tuple((atom, -power) for atom, power in part) for part in found[0][1:3])
        return Term(1 / found[0].number, constants, factor)

    def polynomial(self, expr: Expr) -> Polynomial:
        """The number that goes with each product. Those that cancel are left out."""
        parts: dict[Powers, list[float]] = {}
        for term in self.terms(expr, deep=True):
            summing = {index: Index("j", index.dim, -1 - at) for at, index in enumerate(term.indices)}
            term = term.moved(summing)
            key = self.sorted(term.constants + term.factor + tuple((index, 1) for index in summing.values()))
            parts.setdefault(key, []).append(term.number)
        return {key: sum(ns) for key, ns in parts.items() if abs(sum(ns)) > 1e-14 * max(map(abs, ns))}

    def simplified(self, coefficient: Expr) -> Expr:
        """A formula that reads no state, with all that cancels gone."""
        terms = sorted(self.polynomial(coefficient).items(), key=lambda item: item[1] < 0)
        return total(multiplied(powers, float(f"{number:.15g}")) for powers, number in terms)

    def sorted(self, powers: Powers) -> Powers:
        normal = merged(tuple((self.normal(atom), power) for atom, power in powers))
        return tuple(sorted(normal, key=lambda item: (spelling(item[0], False), spelling(item[0]))))

    def normal(self, atom: Expr) -> Expr:
        """One form for formulas that differ only in their order, their brackets and their `let`s: to compare by."""
        if atom not in self._normal:
            self._normal[atom] = self._normal_form(atom)
        return self._normal[atom]

    def _normal_form(self, atom: Expr) -> Expr:
        if isinstance(atom, Reduce) and not self._system.states_read(atom):
            depth = max((index.tag for index in atom.free if index.name == "k"), default=0) + 1
            index = Index("k", atom.index.dim, depth)
            return Reduce(atom.op, index, self.normal(substitute(atom.body, {atom.index: index})))
        if isinstance(atom, Data | Axis | Index):
            return atom
        found = self.terms(atom, deep=True)
        if len(found) == 1 and found[0].constants + found[0].factor == ((atom, 1),) and not found[0].indices:
            return atom if isinstance(atom, Ref) else atom.rebuilt([self.normal(child) for child in atom.children])
        return total(sorted((multiplied(*item) for item in self.polynomial(atom).items()), key=spelling))


def _takes_room(earlier: list[Term], term: Term) -> bool:
    """Whether it is the I of `1 - I / K` or of `N - E - I`. The `c * P` of `b * S - c * P` is a rate of its own."""
    if not (earlier and term.factor and term.number < 0 and all(t.number > 0 or t.damps is not None for t in earlier)):
        return False
    if all(sign < 0 for sign, _ in addends(earlier[0].coefficient)):  # `-d - m - c * N` is all deaths
        return False
    return not earlier[0].factor or all(abs(t.number) == 1 and not t.constants for t in (earlier[0], term))


def _times(first: list[Term], *others: list[Term]) -> list[Term]:
    for other in others:
        if len(first) * len(other) > limits.EQUATION_TERMS:
            raise TooManyTerms
        first = [_product(a, b) for a in first for b in other]
    return first


def _product(a: Term, b: Term) -> Term:
    damped, other = (a, b) if a.damps is not None else (b, a)
    names = (ref.name for atom, power in other.factor if power > 0 for ref in refs(atom))
    damps = None if damped.damps is None else damped.damps.union(names)
    constants, factor = merged(a.constants, b.constants), merged(a.factor, b.factor)
    return Term(a.number * b.number, constants, factor, a.indices + b.indices, damps)
