"""A population that has crossed a desert is far below any tolerance, and must still take off on time."""

import numpy as np
import pytest

import compartmentdsl as pop

DESERT = """dim k = 1..{size}
param r[k] = if k > last - 10 then {growth} else 0, death[k] = if k > 2 and r == 0 then {death} else 0
compartment U[k] = k == first
-> U flux r * U + (k == first) * 0.1 * (1 - U)
U -> rate death
U -> U[k + 1] rate {hop}
U -> U[k - 1] rate {hop}
"""


@pytest.mark.parametrize(
    ("size", "growth", "death", "hop", "method"),
    [(60, 1.5, 3000, 10, "stiff"), (30, 4, 0.2, 0.003, "auto"), (30, 4, 0.2, 0.003, "stiff")],
)
def test_growth_beyond_a_desert(size, growth, death, hop, method):
    model = pop.parse(DESERT.format(size=size, growth=growth, death=death, hop=hop))
    matrix = np.zeros((size + 1, size + 1))
    matrix[:size, :size] = hop * (np.eye(size, k=1) + np.eye(size, k=-1))
    matrix[:size, :size] += np.diag(model.params["r"] - model.params["death"] - matrix.sum(axis=0)[:size])
    matrix[0, [0, size]] += -0.1, 0.1
    # A product of short steps has no negative entry, so even its least entries keep their digits.
    shift = -matrix.min()
    short = 100 / 2**30
    step = sum(
        np.linalg.matrix_power((matrix + shift * np.eye(size + 1)) * short, n) / f
        for n, f in enumerate([1, 1, 2, 6, 24])
    )
    exact = np.linalg.matrix_power(step * np.exp(-shift * short), 2**30)[size - 1, [0, size]].sum()
    assert model.run(100, 100, method=method)["U"][-1, -1] == pytest.approx(exact, rel=1e-4)
