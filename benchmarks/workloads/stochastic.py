"""200 exact runs of SIR in 10,000 people, on one core: 3.76 million events. The answer is the mean final size."""

from __future__ import annotations

import importlib.util
from collections.abc import Callable
from typing import Any

import numpy as np
from scipy.optimize import brentq

import compartmentdsl as pop

from ..harness import MODELS, Workload

_RUNS = 200
_SPECIES = (
    '<species id="{}" compartment="c" initialAmount="{}" hasOnlySubstanceUnits="true" boundaryCondition="false"'
    ' constant="false"/>'
)
_REACTION = """<reaction id="{0}{1}" reversible="false" fast="false">
<listOfReactants><speciesReference species="{0}" stoichiometry="1" constant="true"/></listOfReactants>
<listOfProducts><speciesReference species="{1}" stoichiometry="1" constant="true"/></listOfProducts>
<kineticLaw><math xmlns="http://www.w3.org/1998/Math/MathML"><apply><times/>{2}<ci>I</ci></apply></math></kineticLaw>
</reaction>"""
_SBML = f"""<?xml version="1.0" encoding="UTF-8"?>
<sbml xmlns="http://www.sbml.org/sbml/level3/version1/core" level="3" version="1"><model id="sir">
<listOfCompartments><compartment id="c" size="1" constant="true"/></listOfCompartments>
<listOfSpecies>{"".join(map(_SPECIES.format, "SIR", (9990, 10, 0)))}</listOfSpecies>
<listOfReactions>{"".join(map(_REACTION.format, "SI", "IR", ("<cn>0.00003</cn><ci>S</ci>", "<cn>0.1</cn>")))}
</listOfReactions></model></sbml>"""


def _by_roadrunner() -> Callable[[], Any]:
    import roadrunner

    runner = roadrunner.RoadRunner(_SBML)
    runner.integrator = "gillespie"
    runner.integrator.variable_step_size = False

    def final_size() -> float:
        runner.reset()
        return float(runner.simulate(0, 200, 201)[-1, 3])

    return lambda: np.mean([final_size() for _ in range(_RUNS)])


def build() -> Workload:
    model = pop.load(MODELS / "outbreak.pop")
    entries = {"compartmentdsl": lambda: model.run(method="gillespie", runs=_RUNS, seed=1, jobs=1)["R"][:, -1].mean()}
    if importlib.util.find_spec("roadrunner"):
        entries["libroadrunner"] = _by_roadrunner()
    final_size = brentq(lambda r: 10000 - r - 9990 * np.exp(-3e-4 * r), 100, 10000)
    return Workload(entries, np.array([final_size]), 2e-3, rounds=10)
