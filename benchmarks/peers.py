"""The setting-up that a peer needs in more than one workload. None of it is timed."""

from __future__ import annotations

from collections.abc import Callable, Mapping, Sequence
from typing import Any

from .harness import ATOL, RTOL


def by_diffrax(slope: Callable[..., Any], start: Any, times: Any) -> Callable[[Any], Any]:
    """The rows as a function of the parameters, to be jitted. `slope` takes jax.numpy, the state and the parameters."""
    import diffrax
    import jax

    jax.config.update("jax_enable_x64", True)
    term = diffrax.ODETerm(lambda t, y, p: slope(jax.numpy, y, p))
    settings = {
        "saveat": diffrax.SaveAt(ts=times),
        "stepsize_controller": diffrax.PIDController(rtol=RTOL, atol=ATOL),
        "adjoint": diffrax.ForwardMode(),  # no checkpoints are kept for a gradient
        "throw": False,  # the answer is checked anyway
    }
    return lambda p: (
        diffrax.diffeqsolve(term, diffrax.Tsit5(), times[0], times[-1], None, jax.numpy.array(start), p, **settings).ys
    )


def by_roadrunner(
    species: Mapping[str, float], reactions: Sequence[tuple[str, str, str]], params: Mapping[str, float] = {}
) -> Any:
    """A loaded model. A reaction is its source if it has one, its target and its flux."""
    import libsbml
    import roadrunner

    document = libsbml.SBMLDocument(3, 1)
    model = document.createModel("model")
    _made(model.createCompartment(), Id="space", Size=1.0, Constant=True)
    for name, value in params.items():
        _made(model.createParameter(), Id=name, Value=value, Constant=True)
    for name, amount in species.items():
        plain = {"HasOnlySubstanceUnits": True, "BoundaryCondition": False, "Constant": False}
        _made(model.createSpecies(), Id=name, Compartment="space", InitialAmount=float(amount), **plain)
    for number, (source, target, flux) in enumerate(reactions):
        reaction = _made(model.createReaction(), Id=f"reaction{number}", Reversible=False, Fast=False)
        if source:
            _made(reaction.createReactant(), Species=source, Stoichiometry=1.0, Constant=True)
        _made(reaction.createProduct(), Species=target, Stoichiometry=1.0, Constant=True)
        _made(reaction.createKineticLaw(), Math=libsbml.parseL3Formula(flux))
    runner = roadrunner.RoadRunner(libsbml.writeSBMLToString(document))
    runner.integrator.relative_tolerance, runner.integrator.absolute_tolerance = RTOL, ATOL
    runner.timeCourseSelections = list(species)
    return runner


def _made(element: Any, **attributes: Any) -> Any:
    for name, value in attributes.items():
        getattr(element, f"set{name}")(value)
    return element
