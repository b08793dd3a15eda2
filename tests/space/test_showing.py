"""Continuous axes in files, pictures, diagrams and compiled output."""

import numpy as np
from PIL import Image
from pytest import approx
from scipy.io import netcdf_file
from support import refused

import compartmentdsl as pop
from compartmentdsl.present.diagrams.mermaid import mermaid
from compartmentdsl.present.formulas.latex import equations
from compartmentdsl.present.formulas.python_module import module

MODEL = pop.parse("""
    param D = 0.3, L = 4
    dim a = 0 to 3 cells 6
    dim x = 0 to L cells 4
    compartment S[x] = 99, i[a, x] = a < 1, R
    drift i along a speed 1
    diffuse S, i along x coefficient D * (1 + x)
    drift S along x speed 1 - S / 100
    boundary S[x=first] = 99
    infection: S -> i[a=first] rate integral(i for a) / 100
    i -> R rate 0.25
    -> R flux integral(i[a=last])
    -> S[x=1.3] flux S[x=2.2] / 50
    run until 2 every 0.5""")


def test_files_carry_the_centres_of_the_cells(tmp_path):
    result = MODEL.run()
    for ending in ("npz", "nc", "csv"):
        result.save(tmp_path / f"r.{ending}")
    assert np.load(tmp_path / "r.npz")["x"] == approx([0.5, 1.5, 2.5, 3.5])
    with netcdf_file(tmp_path / "r.nc", mmap=False) as file:
        assert file.variables["i"].dimensions == ("t", "a", "x")
        assert file.variables["a"][:2] == approx([0.25, 0.75])
    assert (tmp_path / "r.csv").read_text().startswith('t,S[0.5],S[1.5],S[2.5],S[3.5],"i[0.25,0.5]",')


def test_a_gif_has_a_frame_for_each_row(tmp_path):
    MODEL.run().save(tmp_path / "r.gif")
    with Image.open(tmp_path / "r.gif") as picture:
        assert picture.n_frames == 5
    with refused("E403", "continuous axis"):
        MODEL.run(select="R").save(tmp_path / "r.gif")


def test_the_diagram_shows_the_statements_and_not_the_cells():
    edges = sorted((a, b, kind) for a, b, kind in MODEL.graph().edges(data="kind") if "(outside)" not in (a, b))
    loops = [(name, name, kind) for name in "Si" for kind in ("diffuse", "drift")]
    assert edges == sorted([*loops, ("S", "i", "rate"), ("i", "R", "rate")])
    text = mermaid(MODEL._values, False)
    assert all(words in text for words in ("drift along", "diffusion along", "∫"))
    assert "Δ" not in text
    with refused("E608", "continuous"):
        MODEL.diagram(expand=True)


def test_latex_has_the_partial_differential_equation_and_its_edges():
    text = equations(MODEL._values)
    assert r"&= - \frac{\partial i_{a,x}}{\partial a} + \frac{\partial}{\partial x}\left(D \, (1 + x) \, " in text
    assert r"\frac{d R}{dt} &= \int\int 0.25 \, i_{a,x} \, da \, dx + \int i_{a=3,x} \, dx" in text
    assert r"\text{inflow to } i_{a=0,x} &= \frac{S_{x} \, \int i_{a,x} \, da}{100}" in text
    assert r"S_{x=0} &= 99" in text


def test_emitted_numpy_agrees_with_native_code():
    names = {}
    exec(module(MODEL._values), names)
    y = np.random.default_rng(1).uniform(0, 150, len(MODEL.initial_state))
    assert names["NAMES"] == MODEL.state_names
    assert names["rhs"](0, y, {"L": 5}) == approx(MODEL.with_params(L=5).rhs(0, y), rel=1e-12)
