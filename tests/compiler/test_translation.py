"""The native routines, run as plain Python, against their machine code."""

import ctypes

import numpy as np
import pytest
from pytest import approx

import compartmentdsl as pop
from compartmentdsl.compiler import lookups
from compartmentdsl.compiler.subset import DOUBLES
from compartmentdsl.solvers import programs
from compartmentdsl.solvers.native.record import Run

SIR = "compartment S = 990, I = 10, R\nS -> I rate 5e-4 * I\nI -> R rate 0.2\n"
CUBE = "".join(f"dim {d} = 1..7\nu -> u[{d} + 1] rate 1\nu -> u[{d} - 1] rate 2\n" for d in "xyz")


class Interpreted(programs.Routines):
    """The same routines, with the Python functions behind the addresses."""

    def __init__(self, name):
        super().__init__(name)
        self.faults, self.calls = [], 0
        for name, native in self.call.items():
            self.call[name] = type(native)(self._wrapped(getattr(self.source, name)))
            self.address[name] = ctypes.cast(self.call[name], ctypes.c_void_p).value

    def _wrapped(self, function):
        casts = {
            "Run": Record,
            "Doubles": lambda address: ctypes.cast(address, DOUBLES),
            "Integers": lambda address: ctypes.cast(address, ctypes.POINTER(ctypes.c_int64)),
        }
        kinds = list(function.__annotations__.values())[:-1]

        def call(*args):
            self.calls += 1
            return function(*(casts.get(kind, lambda x: x)(arg) for kind, arg in zip(kinds, args, strict=True)))

        return call


class Record:
    """The run's record. A pointer is read as a copy, as in machine code; ctypes would give a view of the field."""

    def __init__(self, address):
        vars(self).update(_as_parameter_=address, _run=Run.from_address(address))

    def __getattr__(self, name):
        value = getattr(self._run, name)
        return type(value).from_buffer_copy(value) if isinstance(value, ctypes._Pointer) else value

    def __setattr__(self, name, value):
        setattr(self._run, name, value)


@pytest.mark.parametrize(
    ("text", "flags", "used"),
    [
        (SIR, {"method": "explicit"}, {"tsit5"}),
        (SIR, {"method": "stabilised"}, {"stabilised"}),
        (SIR, {"method": "stiff"}, {"radau", "elimination"}),
        (SIR, {"method": "rk4", "step": 0.3}, {"fixed"}),
        (SIR, {"method": "crank-nicolson", "step": 0.3}, {"fixed", "elimination"}),
        ("time discrete\n" + SIR, {}, {"fixed"}),
        (SIR + "S -> R prob 0.5 when I == 20\nR -> S flux if t > 2.5 then delay(I, 1) / 9 else 0", {}, {"crossings"}),
        (
            "dim x = 1..260\ncompartment u[x] = x\nu -> u[x + 1] rate 0.01",
            {"method": "stiff", "rtol": 1e-2},
            {"factors"},
        ),
        (CUBE + "compartment u[x, y, z] = x", {"method": "implicit-euler", "step": 5}, {"factors"}),
    ],
)
def test_python_and_machine_code_agree(text, flags, used, monkeypatch):
    model = pop.parse(text)
    native = model.run(5, **flags)
    made = {}
    monkeypatch.setattr(programs, "Routines", lambda name: made.setdefault(name, Interpreted(name)))
    programs.routines.cache_clear()
    try:
        interpreted = model.run(5, **flags)
    finally:
        programs.routines.cache_clear()
    assert {name for name, routines in made.items() if routines.calls} >= used | {"advance"}
    for name in native:
        np.testing.assert_allclose(interpreted[name], native[name], 1e-10)


def test_lookups_agree_with_numpy():
    xs, ys = [0.0, 1.0, 1.5, 4.0], [2.0, -1.0, 0.5, 3.0]
    model = pop.parse(
        f"compartment a, b, c\na' = interpolate(a, {xs}, {ys})\nb' = steps(b, {xs}, {ys})\nc' = mod(c, -0.7)"
    )
    for x in np.arange(-1, 5, 0.25):
        expected = [np.interp(x, xs, ys), ys[max(np.searchsorted(xs, x, "right") - 1, 0)], np.mod(x, -0.7)]
        assert model.rhs(0, [x] * 3) == approx(expected)
        assert [lookups.interpolate(x, xs, ys, 4), lookups.steps(x, xs, ys, 4), lookups.modulo(x, -0.7)] == approx(
            expected
        )
