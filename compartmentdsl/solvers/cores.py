"""How much of this machine a run, an ensemble or a sweep may use."""

import os

MOST_JOBS = 1024


def cores() -> int:
    return len(os.sched_getaffinity(0)) if hasattr(os, "sched_getaffinity") else os.cpu_count() or 1
