"""The control of error that the adaptive methods share.

The error that a step may make in state i is `rtol * |y[i]| + floor[i]`, and the worst state decides. With `--atol`
the floor is that. By default it is next to nothing, so an infection of 1e-20 has as many digits as one of 1, but for:

- A state that has never been above `small`. One that starts from zero, far down a chain, grows as a high power of
  t, and no step would be short enough. `small` is far below the least value that the run began with. It is raised,
  in `spared`, for one that starts so abruptly that the rounding of the time shows in it.
- In a large model, a state that has no way to multiply, once it is far below its own peak. `fading` says how far.
  To follow a fast decay down to 1e-290 takes some 17,000 steps.
- In a model with drift, a density that falls by more than half from cell to cell. The grid does not resolve that, and
  the limiter makes the feet of a cohort so steep that no step would be short enough. It counts as falling by half.
- Rounding. A state that is the difference of large terms is known no better than they are. `jiggle` finds
  out how well, by moving every state in its last digits.
"""

from __future__ import annotations

import math

from ...compiler.subset import Apart, Doubles, offset
from .record import Run
from .team import BLOCK, in_pieces, over_states

EPSILON = 2.0**-52
LEAST_LOG = math.log2(1e-4)  # of the last error, as the control of the step counts it
_MOST_ESCAPES = 200
_REACH = 100  # cells, past which halving leaves nothing that counts


def larger(a: float, b: float) -> float:
    """One instruction, where `max` takes several. It does not pass on an `a` that is not a number."""
    return a if a > b else b


def smaller(a: float, b: float) -> float:
    return a if a < b else b


def derivative(run: Run, t: float, y: Doubles, out: Doubles) -> None:
    if run.is_shared and run.rhs_stages:
        in_pieces(run, run.rhs_piece, run.rhs_stages, min(t, run.stop), y, run.rhs_work, out)
    else:
        run.rhs(min(t, run.stop), y, run.p, run.rhs_work, out, run.past)


def are_finite(values: Doubles, count: int) -> bool:
    largest = 0.0
    for i in range(count):
        largest = max(largest, abs(values[i]))
    return largest < 1.7e308


def _raise_peaks(peak: Apart, y: Doubles, low: int, high: int) -> float:
    biggest = 0.0
    for i in range(low, high):
        top = larger(peak[i], abs(y[i]))
        peak[i] = top + 0.0  # or it becomes a masked store, which some processors are slow at
        biggest = max(biggest, top)
    return biggest


def _set_floors(floor: Apart, run: Run, low: int, high: int) -> None:
    for i in range(low, high):
        top = run.peak[i]
        small = max(run.small, run.spared[i])
        floor[i] = run.least[i] + run.noise[i] + run.fading[i] * top + (run.rtol * small if top < small else 0.0)


def _floors(run: Run, low: int, high: int) -> float:
    biggest = _raise_peaks(run.peak, run.y, low, high)
    if run.is_relative or run.has_spared or run.attempts == 0:  # otherwise they stay as they are
        _set_floors(run.floor, run, low, high)
    return biggest


def update_floors(run: Run) -> None:
    run.biggest = over_states(run, _floors)
    if run.line_count:
        _spare_feet(run)


def _spare_feet(run: Run) -> None:
    """For each array and each axis with drift, `lines` has the start, end, length and stride, and 1 for a ring."""
    near = run.near
    for k in range(run.line_count):
        start = run.lines[5 * k]
        end = run.lines[5 * k + 1]
        length = run.lines[5 * k + 2]
        stride = run.lines[5 * k + 3]
        if k == 0 or run.lines[5 * k - 5] != start:
            for i in range(start, end):
                near[i] = abs(run.y[i])
        for block in range((end - start) // (length * stride)):
            for i in range(stride):
                _spread(offset(near, start + block * length * stride + i), length, stride, run.lines[5 * k + 4])
    for i in range(run.n):
        run.floor[i] += run.rtol * near[i]


def _spread(line: Doubles, length: int, stride: int, is_ring: int) -> None:
    """Each value reaches the others, halved with each cell. The last reach the first, where they may be reborn."""
    up = 0.0
    down = 0.0
    for i in range(max(0, length - _REACH), length):
        up = max(0.5 * up, line[i * stride])
        down = max(0.5 * down, line[(length - 1 - i) * stride]) if is_ring else 0.0
    for i in range(length):
        up = max(0.5 * up, line[i * stride])
        line[i * stride] = up
    for i in range(length):
        down = max(0.5 * down, line[(length - 1 - i) * stride])
        line[(length - 1 - i) * stride] = down


def jiggle(run: Run, moved: Doubles, change: Doubles) -> None:
    """How the derivative changes when every state is moved in its last digits. `moved` is room to work in."""
    for i in range(run.n):
        moved[i] = run.y[i] * (1.0 + EPSILON * ((i * i * 7 + i * run.attempts + run.attempts) % 17 - 8.5))
    derivative(run, run.t + 2.0 * EPSILON * abs(run.t), moved, change)
    for i in range(run.n):
        change[i] -= run.f[i]


def allow_noise(run: Run, scale: float, change: Doubles) -> None:
    for i in range(run.n):
        noise = 4.0 * scale * abs(change[i])
        run.noise[i] = min(noise, 1e-12 * run.biggest) if noise == noise else 0.0
    update_floors(run)


def mind_the_noise(run: Run, h: float, rejections: int) -> None:
    """For the explicit methods: now and then in a long run, and when steps keep failing."""
    if run.is_relative and (rejections % 3 == 2 or (run.attempts > 200 and run.attempts % 32 == 0)):
        jiggle(run, offset(run.scratch, 6 * run.n), offset(run.scratch, 7 * run.n))
        allow_noise(run, h, offset(run.scratch, 7 * run.n))


def against_tolerance(run: Run, error: float, i: int) -> float:
    """The ratio of a state's error to its tolerance; not a number, if its new value is not finite."""
    new = run.y_old[i]
    return float(abs(error) / (run.rtol * larger(abs(run.y[i]), abs(new)) + run.floor[i]) + (new - new))


def heed_the_unseen(run: Run) -> None:
    """A long step misses whatever grows, and the control of error does not see a state that is below `small`.

    What has crossed a desert as exp(-60) shows after 60 times its time of growth, so steps of a small part of the time
    so far follow it. The limit is a power of 2, so that the stiff method's factors seldom change.
    """
    if run.wariness > 0.0 and over_states(run, _unseen) > 0.0:
        age = max(run.t - run.began, run.youth)
        run.h = min(run.h, 2.0 ** math.floor(math.log2(age / run.wariness)))


def _unseen(run: Run, low: int, high: int) -> float:
    count = 0
    for i in range(low, high):
        count += run.peak[i] < run.small and (run.peak[i] > 0.0 or run.attempts == 0)
    return float(count)


def least_step(run: Run) -> float:
    return larger(8.0 * EPSILON * abs(run.t), 1e-300)


def next_step(run: Run) -> float:
    """The step to try. It is the exact difference of two times, so that no time is lost to rounding."""
    h = larger(least_step(run), smaller(run.longest, run.h))
    if run.t + 1.01 * h >= run.stop and run.stop - run.t <= run.longest:
        return float(run.stop - run.t)
    return float(smaller(run.stop, run.t + h) - run.t)


def may_escape(run: Run, errors: Doubles) -> bool:
    """At the shortest step, whether to go on regardless, across a jump on the state.

    The error must be slight beside the largest state, or be in one that is just switching on from zero. A rate that
    falls away as fast as it came is a pole, and is not passed.
    """
    run.escapes += 1
    for i in range(run.n):
        is_young = run.y[i] == 0.0 or run.peak[i] <= max(run.small, run.spared[i])
        if is_young and abs(run.f[i]) <= 1.5 * abs(run.f_old[i]):
            run.spared[i] = max(run.spared[i], 10.0 * abs(errors[i]) / run.rtol)
            run.has_spared = 1
        elif abs(errors[i]) > 1e-8 * run.biggest + run.floor[i]:
            return False
    return bool(run.escapes < _MOST_ESCAPES)


def accept(run: Run, h: float) -> None:
    """The new state and its derivative are in `y_old` and `f_old`. This swaps them in."""
    new = run.y_old
    run.y_old = run.y
    run.y = new
    new = run.f_old
    run.f_old = run.f
    run.f = new
    run.t_old = run.t
    run.span = h
    run.t = run.stop if h >= run.stop - run.t else run.t + h
    run.has_dense = 0
    if h > 1e3 * least_step(run):
        run.escapes = 0


def take_back(run: Run) -> None:
    """Undo `accept`, so that the same step can be taken again."""
    start = run.t_old
    accept(run, run.span)
    run.t = start
    run.h = run.span
    run.is_warm = 0


def state_at(run: Run, t: float, out: Doubles, count: int) -> None:
    """The first `count` states at a time within the last step."""
    need_dense(run)
    if run.n <= BLOCK:
        _evaluate(out, run.poly, (t - run.t_old) / run.span, run.n, 0, count)
        return
    run.target = out
    run.sampled = count
    run.shared_time = t
    over_states(run, _states_at)


def _states_at(run: Run, low: int, high: int) -> float:
    _evaluate(run.target, run.poly, (run.shared_time - run.t_old) / run.span, run.n, low, min(high, run.sampled))
    return 0.0


def _evaluate(out: Apart, c: Doubles, x: float, n: int, low: int, high: int) -> None:
    for i in range(low, high):
        out[i] = c[i] + x * (c[n + i] + x * (c[2 * n + i] + x * (c[3 * n + i] + x * c[4 * n + i])))


def need_dense(run: Run) -> None:
    if not run.has_dense:
        run.dense(run)
        run.has_dense = 1
