"""The search: moves propose models, and only this file accepts one."""

from collections import deque
from collections.abc import Callable, Iterable, Iterator, Sequence
from itertools import chain, islice
from typing import Protocol, TypeVar

from .._typing import Array
from .model import Model
from .settling import slack


class Ranked(Protocol):
    """What the search asks of any kind of model."""

    @property
    def cost(self) -> float: ...

    @property
    def frequencies(self) -> Array: ...

    @property
    def is_out_of_work(self) -> bool: ...


_M = TypeVar("_M", bound=Ranked)
_Moves = Sequence[Callable[[_M], Iterable[_M]]]
Move = Callable[[Model], Iterable[Model]]

TOLERANCE = 0.05  # in evidence: costs that are closer are those of one model, polished twice


def is_better(rival: Ranked, model: Ranked) -> bool:
    return rival.cost < model.cost - TOLERANCE * slack(rival.frequencies)


def first_better(model: _M, rivals: Iterable[_M]) -> _M:
    """The model itself if there is none."""
    # Unlike a loop, this holds no rejected rival while the next is made. Each may be large.
    return next(filter(lambda rival: is_better(rival, model), rivals), model)


def descent(model: _M, moves: _Moves[_M]) -> Iterator[_M]:
    """Ever better models, until no move has one. A move is asked only if those before it fail.

    Each step lowers the cost by the tolerance, and rounding error bounds that below, so it ends.
    """
    yield model
    while (better := first_better(model, _rivals(model, moves))) is not model:
        yield (model := better)


def search(model: _M, moves: _Moves[_M], most_steps: int | None = None) -> _M:
    """The last model of the descent."""
    return deque(islice(descent(model, moves), most_steps and most_steps + 1), maxlen=1)[0]


def _rivals(model: _M, moves: _Moves[_M]) -> Iterator[_M]:
    return chain.from_iterable(move(model) for move in moves if not model.is_out_of_work)


def together(*moves: Move) -> Move:
    """One move that takes all the steps of some others."""
    return lambda model: [search(model, moves)]
