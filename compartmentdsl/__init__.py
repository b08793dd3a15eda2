"""Compartmental models from a short text file: native simulation, flux diagrams and R0."""

from __future__ import annotations

from .analysis.results import Block, Reproduction
from .diagnostics import ModelError, ModelWarning, RunError
from .model import Model, load, parse
from .result import Result

__version__ = "0.1.0"
__all__ = ["Block", "Model", "ModelError", "ModelWarning", "Reproduction", "Result", "RunError", "load", "parse"]
