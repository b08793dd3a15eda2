"""What the statements about continuous axes mean, beside classes, stages and events, and which are refused."""

import numpy as np
import pytest
from numpy import exp, log
from pytest import approx
from support import refused

import compartmentdsl as pop

LINE = "dim x = 0 to 2 cells 8\n"


def start(text, name="y"):
    return pop.parse(text).run(0)[name][0]


@pytest.mark.parametrize(
    ("formula", "value"),
    [
        ("integral(u)", 8),
        ("sum(u)", 32),
        ("integral(u for x where x > last - 1)", 4.5),
        ("integral(w * u)", 24),
        ("integral(u[z] * (z < 1) for z in x)", 3.5),
        ("u[x=0.6] + u[1]", 7.6),
        ("f[x=last] + f[x=2] + f[x=0.3]", 8.09),
        ("p[x=first]", 1),
        ("integral(if x < 1 then u[x + 0.5] else 0)", 4),
    ],
)
def test_readings(formula, value):
    text = f"{LINE}dim k = 1..2\nparam w[k] = k, p[x] = 1 + x^2\ncompartment u[x] = 3 + x\nlet f = x^2\n"
    assert start(f"{text}output y = {formula}") == approx(value)


def test_a_corner_is_read_along_both_axes():
    text = "dim x = 0 to 1 cells 40\ndim z = x\ncompartment u[x, z] = exp(x - z)\noutput y = u[last, first]"
    assert start(text) == approx(exp(1), rel=1e-3)


def test_an_event_cannot_make_diffusion_run_backwards():
    model = pop.parse(f"{LINE}param D = 1\ncompartment u[x] = x\ndiffuse u along x coefficient D\nset D = -1 at 1")
    with refused("E214", "cannot be negative"):
        model.run(2)


def test_heads_are_conserved_among_densities_and_plain_compartments():
    result = pop.parse("""
        dim a = 0 to 3 cells 12
        dim x = -1 to 1 cells 5
        dim sex = [f, m]
        compartment S[x] = 10 + x, i[a, x, sex] = 1, R[sex], D
        drift i along a speed 1 + a
        diffuse S, i along x coefficient 0.1
        infection: S -> i[a=first] rate 0.1 * integral(i for a)
        i -> R rate 0.3 stages 2
        old: -> R flux integral(4 * i[a=last] for x)
        R -> S rate 0.2
        R -> i[a=1.1, x=0.35] rate 0.1
        S -> S[z] rate exp(-abs(z - x)) for z in x
        S[x=last] -> D rate 0.2
        death: S, i, R -> D rate 0.05
        cull: i -> D prob 0.5 at 1
        D -> S amount 0.1 at 1.5
        output N = integral(S) + integral(i) + sum(R) + D""").run(2, 0.5)
    assert result["N"] == approx(32, rel=1e-12)


def test_a_named_flow_counts_heads():
    result = pop.parse(f"""{LINE}
        compartment u[x] = 1 + x, P = 6, B = 5, v[x]
        death: u, P -> rate 0.5
        jump: B -> v[z] rate z for z in x
        birth: -> v[x=first] flux 3
        pulse: -> v[x=first] amount 7 at 0.5
        output dead = cumulative(death)
        output jumped = cumulative(jump)
        output born = incidence(birth) + incidence(pulse)
        output V = integral(v)""").run(2, 1)
    assert result["dead"] == approx(10 * (1 - exp(-result.t / 2)))
    assert result["jumped"] == approx(5 * (1 - exp(-2 * result.t)))
    assert result["born"] == approx([0, 10, 3])
    assert result["V"][-1] == approx(result["jumped"][-1] + 13)


def test_stages_move_with_their_compartment_and_are_entered_at_the_first():
    model = pop.parse("""
        dim a = 0 to 2 cells 100
        compartment u[a]
        drift u along a speed 1
        boundary u[a=first] = 1
        u -> rate 1 stages 2
        output y = u[a=last]""")
    assert model.run(4, 4)["y"][-1] == approx(5 * exp(-4), rel=1e-3)


def test_a_boundary_may_hold_for_one_class():
    model = pop.parse(f"""{LINE}dim k = [held, free]
        compartment u[k, x] = 1
        diffuse u along x coefficient 5
        boundary u[held, first] = 3""")
    assert model.run(30, 30)["u"][-1] == approx(np.array([[3] * 8, [1] * 8]), rel=1e-5)


def test_two_drifts_are_one_with_the_sum_of_their_speeds():
    model = pop.parse(f"{LINE}compartment u[x] = 1\ndrift u along x speed 2\ndrift u along x speed -2")
    assert model.run(1)["u"] == approx(1)


def test_cells_that_divide_in_two_keep_their_mass():
    result = pop.parse("""
        dim size = 0 to 1 cells 50
        compartment u[size] = size > 0.8
        u -> 2 u[size / 2] rate 1 where size > 0.6
        output N = integral(u)
        output mass = integral(size * u)""").run(log(2), log(2))
    assert result["N"] == approx([0.2, 0.3])
    assert result["mass"] == approx(0.18)


def test_a_delay_reads_an_edge():
    model = pop.parse(f"""{LINE}compartment u[x] = 1, R
        diffuse u along x coefficient 1
        boundary u[x=first] = 1 + t
        -> R flux delay(u[x=first], 1)""")
    assert model.run(3, 3)["R"][-1] == approx(4.5)


def test_an_axis_follows_its_parameters_and_names_its_columns():
    model = pop.parse("param L = 1, n = 2\ndim x = -L to L cells n\nparam K[x] = x\ncompartment u[x] = K")
    assert model.state_names == ["u[-0.5]", "u[0.5]"]
    longer = model.with_params(L=0.45, n=3)
    assert longer.state_names == ["u[-0.3]", "u[0]", "u[0.3]"]
    assert longer.with_params(**{"K[0.3]": 7, "K[x=-0.2]": 5}).initial_state == approx([5, 0, 7])
    with refused("E211", "must end above"):
        model.with_params(L=-1)


@pytest.mark.parametrize("cells", [1, 2])
def test_the_coarsest_grids_run(cells):
    model = pop.parse(f"""dim x = 0 to 1 cells {cells}
        param v[x] = 2
        compartment u[x]
        drift u along x speed v
        -> u[x=first] flux 6
        output y = u[x=last]""")
    assert model.run(30, 30)["y"][-1] == approx(3, rel=1e-5)


DRIFT, DIFFUSE = "drift u along x speed 1\n", "diffuse u along x coefficient 1\n"


@pytest.mark.parametrize(
    ("text", "code", "words"),
    [
        ("diffuse R along x coefficient 1", "E218", "does not range over"),
        ("diffuse u along x coefficient x - 1", "E214", "cannot be negative"),
        ("diffuse u, u along x coefficient 1", "E212", "twice"),
        ("time discrete\n" + DIFFUSE, "E213", "continuous time"),
        ("boundary u[x=first] = 1", "E218", "no effect"),
        (DIFFUSE + "boundary u[x=1] = 1", "E218", "one edge"),
        (DIFFUSE + "boundary u[x=first] = 1\nboundary u[x=0] = 2", "E218", "already has"),
        (DIFFUSE + "boundary u[x=first] = 2 * u", "E203", "needs itself"),
        (DRIFT + "boundary u[x=last] = 1", "E218", "does not drift in"),
        (DRIFT + "boundary u[x=first] = 1\n-> u[x=first] flux 1", "E218", "not both"),
        (DRIFT + "u[x=last] -> R rate 1", "E218", "-> R flux speed * u[x=last]"),
        ("u[x=1] -> R rate 1", "E218", "holds nobody"),
        ("u[x=last] -> R prob 1 at 1", "E218", "holds nobody"),
        ("u[x=first]' = 1", "E218", "no width"),
        ("u -> rate x == 1", "E218", "exactly there"),
        ("u -> rate 1 where x == first", "E218", "exactly there"),
        ("output y = u[x=2.1]", "E208", "off the end"),
        ("-> u[x=-0.1] flux 1", "E208", "off the end"),
        ("dim z = 0 to 1 cells 2.5", "E211", "whole"),
        ("param L = 1\ndim z = 0 to L cells 4\nset L = 2 at 1", "E210", "the dimension `z`"),
        ("dim z = 0 to 1 cells 4 periodic\ncompartment w[z]\nboundary w[z=last] = 0", "E218", "no edges"),
    ],
)
def test_mistakes(text, code, words):
    with refused(code, words):
        pop.parse(f"{LINE}compartment u[x] = 1, R\n{text}")


def test_densities_are_not_run_by_chance_nor_written_as_sbml(command):
    model = f"{LINE}compartment u[x] = 4\n{DIFFUSE}run until 1"
    for arguments in (["run", "--method", "gillespie"], ["compile", "--to", "sbml"]):
        done = command(*arguments, "m.pop", model=model)
        assert (done.returncode, done.stdout) == (1, "")
        assert "continuous" in done.stderr
