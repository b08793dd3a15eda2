"""R(t) along a run."""

from __future__ import annotations

from dataclasses import replace

import numpy as np

from ...diagnostics import ModelError, error
from ...solvers.plan import Plan
from ...system.description import Definition, stage_of
from ...system.expressions import ZERO
from ...system.values import Layout, Values
from ...tables.arrays import Floats
from .generations import Generations

_COLUMN = "Rt"


class Effective:
    """`plan` keeps what was asked for, and then the states and the parameters that R(t) needs."""

    def __init__(self, analysis: Generations, values: Values, asked: Plan) -> None:
        system, structure = values.system, analysis.structure
        if structure.obstacle:
            raise ModelError(structure.obstacle)
        if not structure.new or any(flow in structure.new for flow in system.pulses):
            raise error("E604", "there is no R(t) unless infections or births are flows that run all the time")
        if _COLUMN in (*system.params, *system.lets, *system.compartments):
            raise error(
                "E402",
                f"`--rt` adds a column `{_COLUMN}`, and the model has that name too",
                system.definition(_COLUMN).span,
                "rename it",
            )
        self._analysis, self._values, self._asked = analysis, values, asked
        targets = [event.assignment.target for event in system.events if event.assignment]
        self._settable = [target.name for target in targets if target.kind == "param"]
        names = tuple(dict.fromkeys([*asked.names, *system.dynamic_states, *self._settable]))
        shapes = values.layout(map(system.shown, names)).shapes.values()
        self.plan = asked._replace(names=names, layout=Layout(dict(zip(names, shapes, strict=True))))

    def added_to(self, rows: Floats) -> tuple[Values, Layout, Floats, Floats]:
        """The parts of a result that has the column."""
        system, asked = self._values.system, self._asked
        column = [self._at(t, self.plan.layout.unpack(row)) for t, row in zip(asked.times, rows, strict=True)]
        lets = {**system.lets, _COLUMN: Definition(_COLUMN, (), ZERO, description="reproduction number")}
        values = self._values.for_system(replace(system, lets=lets, outputs=(*system.outputs, _COLUMN)))
        layout = Layout({**asked.layout.shapes, _COLUMN: ()})
        return values, layout, asked.times, np.column_stack([rows[:, : asked.layout.size], column])

    def _at(self, t: float, kept: dict[str, Floats]) -> float:
        """A row holds the total over each compartment's stages, which is all that a formula can read."""
        values, system = self._values, self._values.system
        state = np.zeros(values.states.size)
        arrays = values.states.unpack(state)
        for name in system.dynamic_states:
            arrays[name][(..., 0) if stage_of(name) in system.dims else ...] = kept[name]
        if self._settable:
            values = values.overridden({name: (True, kept[name]) for name in self._settable})
        try:
            return self._analysis.radius_at(values, t, np.maximum(state, 0))
        except ModelError as fault:
            cause = fault.diagnostics[0]
            cause.message = f"at t = {t:g}, {cause.message.replace('no R0', 'no R(t)')}"
            raise
