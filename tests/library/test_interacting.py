"""The models of interacting populations."""

import numpy as np
import pytest
from library.shared import last, load
from pytest import approx

import compartmentdsl as pop


def test_predator_and_prey_keep_their_first_integral():
    result = load("lotka_volterra").run()
    assert np.ptp(result["prey"]) > 30 and np.ptp(result["V"]) < 1e-6


@pytest.mark.parametrize(
    ("name", "a12", "a21", "end"),
    [
        ("competition", 0.5, 0.7, [0.5 / 0.65, 0.3 / 0.65]),
        ("competition", 0.5, 1.5, [1, 0]),
        ("competition", 1.5, 0.7, [0, 1]),
        ("competition", 1.5, 1.5, [1, 0]),
        ("cooperation", 0.5, 0.4, [1.5 / 0.8, 1.4 / 0.8]),
    ],
)
def test_the_outcomes_for_two_species(name, a12, a21, end):
    assert [last(load(name).with_params(a12=a12, a21=a21), species, 200) for species in "uv"] == approx(end, abs=1e-6)


def test_between_strong_competitors_the_better_start_wins():
    model = load("competition").with_scenario("founder_wins").with_params(v0=0.21)
    assert [last(model, species, 200) for species in "uv"] == approx([0, 1], abs=1e-6)


def test_too_much_cooperation_blows_up():
    with pytest.raises(pop.RunError):
        load("cooperation").with_params(a12=1.2, a21=1.2).run()


@pytest.mark.parametrize(("tox", "stat"), [(0, 0), (0.2, 0), (0, 0.3)])
def test_the_size_of_a_tumour(tox, stat):
    dividing = 1e9 * (1 - tox - (0.3 + stat) * 0.005 / 0.105) ** 2
    size = last(load("tumour").with_params(tox=tox, stat=stat), "size", 3000)
    assert size == approx(dividing * (1 + (0.3 + stat) / 0.105), rel=1e-6)


def test_a_cytostatic_drug_makes_the_tumour_larger_unless_resting_cells_die_fast():
    model = load("tumour")
    slow, fast = ([last(model.with_params(d=d, stat=stat), "size", 3000) for stat in (0, 0.3)] for d in (0.005, 0.5))
    assert slow[1] > slow[0] and fast[1] < fast[0]
