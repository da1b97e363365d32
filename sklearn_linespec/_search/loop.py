"""The search: moves propose models, and only this file accepts one."""

from collections import deque
from collections.abc import Callable, Iterable, Iterator, Sequence
from itertools import islice

from .model import Model
from .settling import slack

Move = Callable[[Model], Iterable[Model]]

TOLERANCE = 0.05  # in evidence: costs that are closer are those of one model, polished twice


def is_better(rival: Model, model: Model) -> bool:
    return rival.cost < model.cost - TOLERANCE * slack(rival.lines)


def first_better(model: Model, rivals: Iterable[Model]) -> Model:
    """The model itself if there is none."""
    return next((rival for rival in rivals if is_better(rival, model)), model)


def descent(model: Model, moves: Sequence[Move]) -> Iterator[Model]:
    """Ever better models, until no move has one. A move is asked only if those before it fail.

    Each step lowers the cost by the tolerance, and rounding error bounds that below, so it ends.
    """
    yield model
    while (better := first_better(model, _rivals(model, moves))) is not model:
        yield (model := better)


def search(model: Model, moves: Sequence[Move], most_steps: int | None = None) -> Model:
    """The last model of the descent."""
    return deque(islice(descent(model, moves), most_steps and most_steps + 1), maxlen=1)[0]


def _rivals(model: Model, moves: Sequence[Move]) -> Iterator[Model]:
    return (rival for move in moves if not model.is_out_of_work for rival in move(model))


def together(*moves: Move) -> Move:
    """One move that takes all the steps of some others."""
    return lambda model: [search(model, moves)]
