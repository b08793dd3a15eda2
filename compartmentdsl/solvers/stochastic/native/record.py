"""The record that native code and Python share during stochastic runs."""

from __future__ import annotations

import ctypes
from typing import Any

from ....compiler.records import plain, typed
from ....compiler.subset import DOUBLES

# Why `proceed` returned. From BAD_LAW on, the run cannot go on, and `culprit` and `value` say why.
FINE, FINISHED, PAUSED, SETTING, RESTORE = range(5)
BAD_LAW, FRACTION, EXCESS, TOO_MANY, BAD_ROW, CHATTER = range(5, 11)

EXACT, LEAPS, STEPS = range(3)

# What a channel's law means in a step. A DRAIN is a FLUX that may take those who arrive in the same step.
RATE, PROB, REST, FLUX, DRAIN, AMOUNT, SET = range(7)

# The first routines fill cells: with what does not read the time, with what does, and with the laws of events.
# Then come one for rows of results, that of fusion.py, and the formulas of nodes. One that combines has none.
STEADY, TIMED, PULSED, OBSERVER, FUSED, FORMULAS = range(6)
SUM, LEAST, MOST = -1, -2, -3

# The role of a node is the channel whose rate it bounds, or one of these.
NO_ROLE, CONDITION = -1, -2

BATCH = 3  # events for each call of the kernel of fusion.py; with more, drawing and computing no longer overlap
LARGEST_COUNT = 2.0**53
WHOLE = 1e-9  # how far from a whole number a count may be, as a part of it


class Routine(ctypes.Structure):
    _fields_ = (("call", ctypes.CFUNCTYPE(None, ctypes.c_double, *[DOUBLES] * 5)), ("work", DOUBLES), ("out", DOUBLES))


_FIELDS: dict[Any, str] = {
    ctypes.c_double: (
        "t start length nudge "  # times that are less than `nudge` apart are one instant
        "end width narrowest longest "  # of the window of time over which the rates are bounded
        "total wait tau worth negligible value "  # `wait` is the hazard that is left until the next event
        "origin stride divisor"  # fixed steps end at (origin + k * stride) / divisor
    ),
    ctypes.c_int64: (
        "seed key counter index last "  # see draws.py
        "method is_map is_timed is_sparse is_fused is_changed has_observer culprit "
        "n first_incidence channels leaves conditions slots "
        "row row_count row_width next_entry count cascade burst budget allowance "
        "first_node nodes depths effort events"
    ),
    DOUBLES: (
        "cells p initial times rows vital lasted "  # `cells` holds the state, the window's two ends, and all formulas
        "tree law share ahead fired left claimed going before "
        "change_sizes need_sizes pool trial known due entry_times arguments batches"
    ),
    ctypes.POINTER(ctypes.c_int64): (
        "kinds sources gates closes points highs lows change_starts change_states sensitive "  # see network.py
        "group_starts need_starts need_states need_channels "
        "truths surely maybe condition_slots slot_events entry_slots sets_parameter "
        "formulas operand_starts operands reader_starts readers depth roles queue queue_starts queue_ends queued"
    ),
    ctypes.POINTER(Routine): "routines",
    # These are compiled apart, and only when they are needed.
    ctypes.CFUNCTYPE(ctypes.c_int64, ctypes.c_void_p, ctypes.c_double): "move jump",
    ctypes.CFUNCTYPE(ctypes.c_int64, ctypes.c_void_p, ctypes.c_int64, ctypes.c_double): "act",
}


class Run(ctypes.Structure):
    _fields_ = typed(_FIELDS)


class Handle(ctypes.Structure):
    _fields_ = plain(_FIELDS)
