"""The text that a fit prints."""

from __future__ import annotations

from collections.abc import Sequence
from typing import Any

from ..diagnostics import counted, printable
from ..system.values import Values
from .reports import page
from .summary import aligned, number


def _interval(ends: Sequence[float | None] | None) -> str:
    low, high = ends or (None, None)
    if low is None:
        return "none" if high is None else f"up to {number(high)}"
    return f"{number(low)} or more" if high is None else f"{number(low)} to {number(high)}"


def fit_report(values: Values, observed: Sequence[tuple[str, str]], fit: Any) -> str:
    """`observed` pairs each column with what it measures."""
    pairs = [heading if heading == text else f"{heading} = {text}" for heading, text in observed]
    what = ", ".join(pairs[:6]) + f" and {len(pairs) - 6} more" * (len(pairs) > 6)
    lead = [printable(f"Fitted to {counted(fit.observations, 'observation')} of {what}, with {fit.likelihood} errors.")]
    lead += ["The fit did not converge."] * (not fit.converged)
    rows = [
        (name, number(value), _interval(fit.intervals[name]), "not determined" * (name in fit.undetermined))
        for name, value in fit.estimates.items()
    ]
    if fit.R0 is not None and "R0" not in fit.estimates:
        rows.append(("R0", number(fit.R0), _interval(fit.R0_interval), ""))
    measures = {**fit.noise, "log-likelihood": fit.log_likelihood, "AIC": fit.aic}
    return page(
        values,
        fit,
        lead,
        aligned([("", "estimate" if fit.converged else "best found", "95% interval", ""), *rows], [1]),
        aligned([(name, "infinite" if value is None else number(value)) for name, value in measures.items()], [1]),
    )
