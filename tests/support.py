"""What many tests share."""

from contextlib import contextmanager

import pytest

import compartmentdsl as pop


@contextmanager
def refused(code, *words, line=None):
    """The block raises this error, with these words in its message or its help."""
    with pytest.raises((pop.ModelError, pop.RunError)) as caught:
        yield caught
    _one_says(caught.value.diagnostics, code, words, line)


@contextmanager
def warned(code, *words, line=None):
    with pytest.warns(pop.ModelWarning) as caught:
        yield
    _one_says([each.message.diagnostic for each in caught if each.category is pop.ModelWarning], code, words, line)


def _one_says(diagnostics, code, words, line):
    assert any(
        d.code == code and line in (None, d.line) and all(word in f"{d.message} {d.help}" for word in words)
        for d in diagnostics
    ), "\n".join(map(str, diagnostics))
