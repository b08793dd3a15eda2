"""`%%pop`, the cell magic for IPython and Jupyter."""

from __future__ import annotations

import keyword
import sys
import unicodedata
import warnings
from typing import Any

from IPython.core.error import UsageError
from IPython.display import display

from ..diagnostics import ModelError, ModelWarning, render
from ..model import Model, parse


class _CellError(ModelError):
    """It fails the cell, so that the cells after it do not run on an older model."""

    def _render_traceback_(self) -> list[str]:
        return [render(diagnostic, colour=True) for diagnostic in self.diagnostics]


_CellError.__name__ = ModelError.__name__  # which a notebook keeps with the message


def register(shell: Any) -> None:
    def pop(line: str, cell: str) -> None:
        """Check the cell as a .pop model, keep it in a variable, and show its diagram.

        %%pop NAME names the variable. Otherwise it has the name in the `model` line, or else is `model`.
        Data files are looked for in the working folder.
        """
        given = line.partition("#")[0].strip()
        if given:
            _variable(given)
        model = _checked("\n" + cell)  # the magic itself is line 1
        shell.user_ns[_variable(given or model.name)] = model
        display(model)

    shell.register_magic_function(pop, "cell")


def _variable(name: str) -> str:
    name = unicodedata.normalize("NFKC", name)  # as Python reads it
    if not name.isidentifier() or keyword.iskeyword(name):
        raise UsageError(f"`{name}` cannot be the name of a Python variable: give one, as in `%%pop epidemic`")
    return name


def _checked(text: str) -> Model:
    """As by `pop check`."""
    with warnings.catch_warnings(record=True) as caught:
        warnings.simplefilter("always", ModelWarning)
        try:
            model = parse(text)
            model._review()
        except ModelError as fault:
            raise _CellError(*fault.diagnostics) from None
        finally:
            for warning in caught:
                if isinstance(warning.message, ModelWarning):
                    print(warning.message.diagnostic, file=sys.stderr)
    return model
