"""Compartmental models from a short text file: native simulation, flux diagrams and R0."""

from .analysis.results import Bifurcations, Equilibria, Front, Growth, Reproduction
from .diagnostics import ModelError, ModelWarning, RunError
from .model import Model, load, parse
from .result import Result
from .studies.results import Fit, Sweep

__version__ = "0.1.0"
__all__ = [
    "Bifurcations",
    "Equilibria",
    "Fit",
    "Front",
    "Growth",
    "Model",
    "ModelError",
    "ModelWarning",
    "Reproduction",
    "Result",
    "RunError",
    "Sweep",
    "load",
    "parse",
]


def load_ipython_extension(shell: object) -> None:
    """IPython calls this on `%load_ext compartmentdsl`, which adds the cell magic `%%pop`."""
    from .editor.magic import register

    register(shell)
