"""Warnings that point at the user's own line, however deep they arise."""

import sys
import warnings
from collections.abc import Iterator
from contextlib import contextmanager
from contextvars import ContextVar
from types import FrameType

Collected = list[tuple[str, type[Warning]]]
_collected: ContextVar[Collected | None] = ContextVar("collected", default=None)


def warn(message: str, category: type[Warning] = UserWarning) -> None:
    if (collected := _collected.get()) is not None:
        collected.append((message, category))
        return
    frame: FrameType | None = sys._getframe()
    level = 1
    while frame is not None and frame.f_globals.get("__name__", "").startswith(f"{__package__}."):
        frame, level = frame.f_back, level + 1
    warnings.warn(message, category, stacklevel=level)


@contextmanager
def collect_warnings() -> Iterator[Collected]:
    """Hold back our warnings. Unlike `warnings.catch_warnings`, this is safe among threads."""
    collected: Collected = []
    token = _collected.set(collected)
    try:
        yield collected
    finally:
        _collected.reset(token)
