"""Large grids have one loop for the classes inland and others for the edges. Both are held against plain NumPy."""

import numpy as np
import pytest
from pytest import approx

import compartmentdsl as pop

GRID = """dim x = 0 to 16 cells 160{}
dim y = 0 to 30 cells 150{}
compartment u[x, y] = 1
diffuse u along x, y coefficient 0.3
"""


@pytest.mark.parametrize("rings", [(False, False), (True, False), (False, True)])
def test_diffusion_is_the_five_point_formula(rings):
    model = pop.parse(GRID.format(*(" periodic" * ring for ring in rings)) + "u' = u * (1 - u)")
    u = np.random.default_rng(1).random((160, 150))
    expected = u * (1 - u)
    for axis, (ring, width) in enumerate(zip(rings, (0.1, 0.2), strict=True)):
        padded = np.pad(u, [(int(at == axis),) * 2 for at in range(2)], "wrap" if ring else "edge")
        expected += 0.3 * np.diff(padded, 2, axis) / width**2
    assert model.rhs(0, u.ravel()) == approx(expected.ravel(), abs=1e-12)


def test_a_level_field_changes_by_exactly_nothing():
    model = pop.parse(GRID.format("", ""))
    assert not model.rhs(0, np.full(160 * 150, 0.1 + 1 / 3)).any()


def test_leaps_of_several_classes_along_outer_dimensions():
    model = pop.parse("""dim a = 1..6
        dim b = 1..5
        dim c = 1..800
        param r = 0.5
        compartment N[a, b, c] = 1
        N -> N[a + 2] rate r
        N -> N[b - 1] rate r""")
    N = np.random.default_rng(2).random((6, 5, 800))
    expected = np.zeros_like(N)
    expected[2:] += N[:-2]
    expected[:-2] -= N[:-2]
    expected[:, :-1] += N[:, 1:]
    expected[:, 1:] -= N[:, 1:]
    assert model.rhs(0, N.ravel()) == approx(0.5 * expected.ravel(), abs=1e-14)
