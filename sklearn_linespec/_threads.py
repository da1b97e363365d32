"""The threads of BLAS and FINUFFT, used so that the host process stays as it was."""

import os
import threading
from collections.abc import Callable, Iterator
from concurrent.futures import ThreadPoolExecutor
from contextlib import ExitStack, contextmanager
from functools import cache
from typing import TypeVar

from joblib import cpu_count
from threadpoolctl import ThreadpoolController

_Result = TypeVar("_Result")

_owner = threading.Lock()  # held by the one fit that has changed BLAS's setting
_limit = ExitStack()


@cache
def _libraries(user_api: str) -> ThreadpoolController:
    return ThreadpoolController().select(user_api=user_api)


@contextmanager
def one_blas_thread() -> Iterator[None]:
    """Our matrices are small or thin, and BLAS threads only slow those down.

    The setting may be process-wide, and only the thread that changed it can change it back. So
    one fit at a time sets and restores it, and any that overlap with it leave it alone.
    """
    owner, limit = _owner, _limit
    if not owner.acquire(blocking=False):
        yield
        return
    try:
        with limit:
            limit.enter_context(_libraries("blas").limit(limits=1))
            yield
    finally:
        owner.release()


def _forget_parents_fits() -> None:
    """In a forked child, a fit of another thread never ends."""
    global _owner, _limit
    _limit.close()
    _owner, _limit = threading.Lock(), ExitStack()


if hasattr(os, "register_at_fork"):
    os.register_at_fork(after_in_child=_forget_parents_fits)


def allowed_threads() -> int:
    """The caller's OpenMP limit, which threadpoolctl, joblib and `OMP_NUM_THREADS` all set.

    Any thread but the main one is somebody's worker, and does not inherit that limit.
    """
    if threading.current_thread() is not threading.main_thread():
        return 1
    limits = [library.num_threads for library in _libraries("openmp").lib_controllers]
    return min([_n_cores(), *filter(None, limits)])


@cache
def _n_cores() -> int:
    return int(cpu_count())


def run_with_threads(n_threads: int, call: Callable[[], _Result]) -> _Result:
    """Run OpenMP code, and leave no pool of threads behind.

    GNU OpenMP keeps a pool for each thread that has led a team, and a forked child waits for ever
    on the pool that it inherits. So a team is led by a thread that ends with the call.
    """
    if n_threads == 1:
        return call()
    with ThreadPoolExecutor(1) as leader:
        try:
            answer = leader.submit(call)
        except RuntimeError:  # the interpreter is shutting down, and starts no more threads
            return call()
        return answer.result()
