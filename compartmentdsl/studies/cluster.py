"""Sharing work among the workers of a Dask cluster."""

from __future__ import annotations

import logging
import pickle
import threading
import uuid
from collections.abc import Iterable, Iterator
from contextlib import ExitStack, contextmanager, suppress
from typing import Any

from ..diagnostics import Fault, error
from .workers import Work, in_order

_SECONDS_TO_CONNECT, _SECONDS_FOR_A_WORKER = 10, 120
_LOCK = threading.Lock()
_latest: dict[str, Work] = {}  # in a worker, so that a model is compiled once there


def on_cluster(cluster: Any, work: Work, parts: Iterable[Any]) -> Iterator[Any]:
    """`cluster` is an address or a Client. The results come in order, and a part whose worker is lost is done again."""
    with connected(cluster) as client:
        # As a task, and not as scattered data, the work outlives any worker that holds it.
        name = f"model-{uuid.uuid4().hex}"
        parcel = client.submit(bytes, pickle.dumps(work), key=name)
        yield from in_order(
            lambda part: client.submit(_do, name[6:], parcel, part, pure=False), parts, 4 * threads(client)
        )


def threads(client: Any) -> int:
    return max(1, sum(client.nthreads().values()))


@contextmanager
def connected(cluster: Any) -> Iterator[Any]:
    """A Client with at least one worker. Whatever goes wrong with the cluster inside the block becomes an error."""
    try:
        import distributed
    except ImportError:
        hint = 'in the checkout of compartmentdsl, run `pip install ".[cluster]"`'
        raise error("E801", "a cluster needs Dask, which is not installed", None, hint) from None
    with ExitStack() as stack:
        client = cluster
        if not isinstance(cluster, distributed.Client):
            stack.enter_context(_quiet())
            # One that fails to start must be closed too, or it holds up the program's exit and prints a traceback.
            client = distributed.Client.__new__(distributed.Client)
            stack.callback(_close, client)
            try:
                client.__init__(cluster, timeout=_SECONDS_TO_CONNECT, set_as_default=False)
            except Exception as fault:
                hint = "give the address that `dask scheduler` prints, such as tcp://127.0.0.1:8786"
                raise error("E801", f"cannot reach a Dask scheduler at `{cluster}`: {fault}", None, hint) from None
        try:
            client.wait_for_workers(1, timeout=_SECONDS_FOR_A_WORKER)
            yield client
        except Fault:
            raise
        except Exception as fault:
            hint = "the cluster needs live workers, each with the same version of compartmentdsl"
            raise error("E801", f"the cluster failed: {str(fault) or type(fault).__name__}", None, hint) from fault


@contextmanager
def _quiet() -> Iterator[None]:
    """Dask logs each lost connection with a traceback, even one that it recovers from."""
    with ExitStack() as stack:
        for logger in map(logging.getLogger, ("distributed", "distributed.client")):
            stack.callback(logger.setLevel, logger.level)
            logger.setLevel(logging.CRITICAL + 1)
        yield


def _close(client: Any) -> None:
    with suppress(Exception):  # the results are in, or another error is on its way
        client.close()


def _do(name: str, parcel: bytes, part: Any) -> Any:
    with _LOCK:
        if name not in _latest:
            _latest.clear()
            _latest[name] = pickle.loads(parcel)
        work = _latest[name]
    return work(part)
