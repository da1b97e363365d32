"""The progress bar of one fit."""

from collections.abc import Callable, Iterator
from contextlib import contextmanager
from typing import Any

from tqdm import tqdm


@contextmanager
def progress(name: str, verbose: Any) -> Iterator[Callable[[], Any]]:
    """Yield a function that counts one step; nothing is shown without `verbose`."""
    if not verbose:
        yield lambda: None
        return
    with tqdm(desc=name, unit=" steps") as bar:
        yield bar.update
