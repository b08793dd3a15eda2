"""A SymPy formula as a paper would print it: factored, with brackets that are positive, in .pop syntax and in LaTeX."""

from __future__ import annotations

from collections.abc import Callable
from typing import Any

import sympy
from sympy.printing.latex import LatexPrinter
from sympy.printing.str import StrPrinter

from ...system.description import System

_WORTH_FACTORING = 70  # operations
_ESCAPES = {**{c: "\\" + c for c in "#$%&_{}"}, "\\": r"\backslash{}", "^": r"\^{}", "~": r"\~{}"}


def label(system: System, dim: str, text: str) -> str:
    """A class as a subscript. Quotes are always right, and are left off where they plainly can be."""
    declared = {*system.dims, *system.params, *system.compartments, *system.lets, "first", "last", "all", "rest", "t"}
    is_bare = system.dims[dim].labels is None or (text.isidentifier() and text not in declared and len(text) != 2)
    return text if is_bare else f'"{text}"'


def tidied(formula: Any, back: dict[Any, Any], number: Callable[[Any], float]) -> Any:
    """The shortest of a few forms. `back` holds the long parts that stood aside."""
    if formula.is_Pow and formula.exp.is_Rational and formula.exp.p == 1:
        return sympy.Pow(tidied(formula.base, back, number), formula.exp, evaluate=False)
    if formula.is_Mul and any(power.exp == sympy.S.Half for power in formula.atoms(sympy.Pow)):
        return formula.xreplace(back)
    forms = [sympy.factor_terms(formula), formula]
    if sympy.count_ops(formula) < _WORTH_FACTORING:
        routes = sympy.Add(*(sympy.factor(term) for term in sympy.Add.make_args(formula)))
        forms = [sympy.factor(formula), sympy.factor_terms(routes), routes, *forms]
    forms = [_upright(form.xreplace(back), number) for form in forms]
    return min(forms, key=lambda form: len(as_pop(form)))


def _upright(expr: Any, number: Callable[[Any], float]) -> Any:
    """`-(p - 1)` is `1 - p`."""
    if expr.is_Add:
        return sympy.Add(*(_upright(term, number) for term in expr.args))
    if not expr.is_Mul:
        return expr
    sign, parts = 1, []
    for factor in expr.args:
        base, power = factor.as_base_exp()
        if base.is_Add and power.is_Integer:
            flips = number(base) < 0
            sign, factor = sign * (-1) ** (int(power) % 2 * flips), _upright(-base if flips else base, number) ** power
        parts.append(factor)
    return sympy.Mul(sign, *parts)


class _Pop(StrPrinter):  # type: ignore[misc]
    def _print_Max(self, expr: Any) -> str:
        return f"max({', '.join(map(self.doprint, expr.args))})"

    def _print_Min(self, expr: Any) -> str:
        return f"min({', '.join(map(self.doprint, expr.args))})"

    def _print_Exp1(self, _: Any) -> str:
        return "exp(1)"

    def _print_Symbol(self, expr: Any) -> str:
        return str(expr.name).replace("**", "\0")


def as_pop(formula: Any) -> str:
    return str(_Pop().doprint(formula)).replace("**", "^").replace("\0", "**")


def as_latex(formula: Any) -> str:
    names = {}
    for symbol in formula.free_symbols:
        name, _, classes = symbol.name.partition("[")
        stem = sympy.latex(sympy.Symbol(name))
        if (len(name.partition("_")[0].rstrip("0123456789")) > 1 and not stem.startswith("\\")) or "__" in name:
            stem = rf"\mathrm{{{name.replace('_', _ESCAPES['_'])}}}"
        text = "".join(_ESCAPES.get(c, c) for c in classes[:-1].replace('"', ""))
        names[symbol] = rf"{{{stem}}}_{{\text{{{text}}}}}" if classes else stem
    return str(LatexPrinter({"symbol_names": names}).doprint(formula))
