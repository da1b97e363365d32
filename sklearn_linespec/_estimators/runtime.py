"""Threads and the progress bar during one fit."""

import threading
from collections.abc import Callable, Iterator
from contextlib import ExitStack, contextmanager
from functools import cache
from typing import Any

from threadpoolctl import ThreadpoolController
from tqdm import tqdm

_lock = threading.Lock()
_limit = ExitStack()
_n_holders = 0


@cache
def _controller() -> ThreadpoolController:
    return ThreadpoolController().select(user_api="blas")


@contextmanager
def one_blas_thread() -> Iterator[None]:
    """Our matrices are small or thin, and BLAS threads only slow those down.

    The limit is process-wide, so it is lifted when the last of any concurrent fits ends.
    """
    global _n_holders
    with _lock:
        if _n_holders == 0:
            _limit.enter_context(_controller().limit(limits=1))
        _n_holders += 1
    try:
        yield
    finally:
        with _lock:
            _n_holders -= 1
            if _n_holders == 0:
                _limit.close()


@contextmanager
def progress(name: str, verbose: Any) -> Iterator[Callable[[], Any]]:
    """Yield a function that counts one step; nothing is shown without `verbose`."""
    if not verbose:
        yield lambda: None
        return
    with tqdm(desc=name, unit=" steps") as bar:
        yield bar.update
