"""The record that native code and Python share during a run."""

from __future__ import annotations

import ctypes
from typing import Any, TypeAlias

from ...compiler.records import plain, typed
from ...compiler.subset import DOUBLES

# How a step ended, and why `advance` returned. From NOT_FINITE on, the run cannot go on.
FINE, CUT, AGAIN, TRIGGERED, REACHED, PAUSED, PAST_FULL, CHANGE_METHOD, REVIEW = range(9)
NOT_FINITE, COLLAPSED, BAD_ROW, UNSOLVED = range(9, 13)

# What `Run.linear` is asked to do, with J the Jacobian. It answers 0 if it could.
EVALUATE = 0  # J at `linear_time` and `linear_state`
FACTOR_REAL, FACTOR_COMPLEX = 1, 2  # `shift` I - J, or (`shift` + i `shift_imaginary`) I - J
SOLVE_REAL, SOLVE_COMPLEX = 3, 4  # in place, on `vector`; the imaginary part follows the real part

_Kernel = ctypes.CFUNCTYPE(None, ctypes.c_double, *[DOUBLES] * 5)
_Method = ctypes.CFUNCTYPE(ctypes.c_int64, ctypes.c_void_p)
_Request = ctypes.CFUNCTYPE(ctypes.c_int64, ctypes.c_void_p, ctypes.c_int64)
# A kernel's `piece`; and work on the states from one position up to another.
Piece: TypeAlias = ctypes.CFUNCTYPE(None, ctypes.c_double, *[DOUBLES] * 5, *[ctypes.c_int64] * 4)  # type: ignore[valid-type]
Job: TypeAlias = ctypes.CFUNCTYPE(ctypes.c_double, ctypes.c_void_p, ctypes.c_int64, ctypes.c_int64)  # type: ignore[valid-type]

_FIELDS: dict[Any, str] = {
    ctypes.c_double: (
        "t stop until "  # a step never passes `stop`
        "began youth wariness "  # see `heed_the_unseen`
        "t_old span "  # the start and the length of the last step
        "h longest lag "  # the next step to try, the most that it may be, and the shortest delay
        "rtol atol small biggest "  # see control.py
        "last_log negative_time "
        "origin stride divisor "  # fixed steps end at (origin + k * stride) / divisor
        "shift shift_imaginary linear_time factored hold fastest mild looser contraction "  # see radau.py
        "real_shift effort most_effort "  # see factors.py; effort is in iterations of a solve
        "jump_left jump_right "
        "reach farthest work window_start window_work "  # see stabilised.py
        "trial shared_time"  # the step that is being tried; see team.py
    ),
    ctypes.c_int64: (
        "n line_count first_incidence is_map is_relative is_smooth "
        "restart closing "  # the state or the model has changed; the row at `stop` is to be written
        "budget attempts count escapes negative "
        "has_dense is_warm jacobian_age signs patience advice "
        "row row_count width has_observer "
        "remembered past_capacity "
        "conditions equalities gaps levels branch_gaps followed cuts "  # see crossings.py
        "inner entry_count left_out_count is_direct "
        "is_shared pieces rhs_stages observe_stages shared_stage "  # see team.py
        "stage sampled can_sample has_spared window is_stiffer"
    ),
    DOUBLES: (
        "p y f y_old f_old between "
        "poly "  # the last step as five rows of coefficients, in the fraction of the step
        "peak floor least noise spared fading near watched scratch "
        "times rows past "
        "rhs_work observe_work trigger_work switch_work partial_work "
        "known samples due probe "
        "linear_state vector slopes entry_signs entry_values matrices row_work krylov "
        "answers shared_state shared_work shared_out target schemes scheme"
    ),
    ctypes.POINTER(ctypes.c_int64): (
        "lines past_sources entry_rows entry_columns entry_places pivots "
        "entry_starts left_out order rank factor_starts factor_columns factor_diagonals board"
    ),
    _Kernel: "rhs observe trigger switch partial",
    _Method: "step dense locate sample",
    _Request: "linear piece",
    Piece: "rhs_piece observe_piece shared",
    Job: "job",
    ctypes.CFUNCTYPE(ctypes.c_int64): "relax",  # gives the core to another thread
}


class Run(ctypes.Structure):
    _fields_ = typed(_FIELDS)


class Handle(ctypes.Structure):
    """The same record, as Python sets it."""

    _fields_ = plain(_FIELDS)
