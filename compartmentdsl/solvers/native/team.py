"""Work on a large state, cut into pieces that the threads of crew.py help with.

The run's own thread posts a round of pieces, and takes any that nobody else has. So a helper that is asleep is not
waited for. No number depends on who does a piece, or on how many pieces there are.
"""

from __future__ import annotations

from ...compiler.subset import Doubles, add_to, peek, raise_to
from .record import Job, Piece, Run

BLOCK = 1024  # states; so many of each vector stay in the processor's cache from one loop to the next
MANY = 8 * BLOCK
# The board's numbers lie a cache line apart. After these three comes the last round in which each piece was taken.
LINE = 16
ROUND, DONE, DISMISSED, TAKEN = 0, LINE, 2 * LINE, 3 * LINE
_PATIENCE = 2000  # looks at the board, after which a helper goes to sleep


def over_states(run: Run, job: Job) -> float:
    """Do a job from the first state to the last. It gives the largest of its answers."""
    if run.n <= BLOCK:
        return float(job(run, 0, run.n))
    return _over_many(run, job)


def _over_many(run: Run, job: Job) -> float:
    run.job = job
    if not run.is_shared or run.n <= MANY:
        return _blocks(run, 0, (run.n + BLOCK - 1) // BLOCK)
    run.piece = _vector_piece
    _share(run)
    largest = 0.0
    for piece in range(run.pieces):
        largest = max(largest, run.answers[LINE * piece])
    return largest


def _vector_piece(run: Run, piece: int) -> int:
    blocks = (run.n + BLOCK - 1) // BLOCK
    run.answers[LINE * piece] = _blocks(run, blocks * piece // run.pieces, blocks * (piece + 1) // run.pieces)
    return 0


def _blocks(run: Run, first: int, last: int) -> float:
    largest = 0.0
    for block in range(first, last):
        largest = max(largest, run.job(run, block * BLOCK, min(block * BLOCK + BLOCK, run.n)))
    return largest


def in_pieces(run: Run, kernel: Piece, stages: int, t: float, y: Doubles, work: Doubles, out: Doubles) -> None:
    """Call a kernel; compiler/llvm.py says how its stages are cut."""
    run.piece = _kernel_piece
    run.shared = kernel
    run.shared_time = t
    run.shared_state = y
    run.shared_work = work
    run.shared_out = out
    for stage in range(stages):
        run.shared_stage = stage
        _share(run)


def _kernel_piece(run: Run, piece: int) -> int:
    k = run.shared_stage
    run.shared(
        run.shared_time, run.shared_state, run.p, run.shared_work, run.shared_out, run.past, k, k + 1, piece, run.pieces
    )
    return 0


def _share(run: Run) -> None:
    round = add_to(run.board, ROUND, 1) + 1
    _take(run, round, 0)
    looks = 0
    while peek(run.board, DONE) < round * run.pieces:
        looks += 1
        if looks > 20_000:
            run.relax()


def _take(run: Run, round: int, first: int) -> None:
    """Each thread starts at pieces of its own, which its cache still holds."""
    done = 0
    for k in range(run.pieces):
        piece = (first + k) % run.pieces
        if peek(run.board, TAKEN + LINE * piece) < round and raise_to(run.board, TAKEN + LINE * piece, round) < round:
            run.piece(run, piece)
            done += 1
    if done:
        add_to(run.board, DONE, done)


def serve(run: Run, first: int) -> None:
    """What a helper does, until it is dismissed or has long had no work."""
    seen = 0
    looks = 0
    while looks < _PATIENCE and not peek(run.board, DISMISSED):
        round = peek(run.board, ROUND)
        looks += 1
        if round == seen:
            run.relax()
        else:
            _take(run, round, first)
            seen = round
            looks = 0
