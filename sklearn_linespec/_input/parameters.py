"""Checks of constructor parameters. Each failure is a ValueError that names the parameter."""

import math
from collections.abc import Sequence
from numbers import Integral, Real
from typing import Any

import numpy as np

from .._typing import Array
from .columns import read_numbers


def _is_option(value: Any, options: Sequence[Any]) -> bool:
    return (value is None or isinstance(value, str)) and value in options


def _refuse(name: str, value: Any, expected: str, options: Sequence[Any] = ()) -> ValueError:
    choices = " or ".join([expected, *map(repr, options)])
    return ValueError(f"{name} must be {choices}; got {value!r}.")


def check_option(name: str, value: Any, options: Sequence[str | None]) -> None:
    """Require one of a few strings, or None if that is listed."""
    if not _is_option(value, options):
        raise _refuse(name, value, "one of " + ", ".join(map(repr, options)))


def check_flag(name: str, value: Any, also: Sequence[str] = ()) -> None:
    """Require True or False, or one of the values in `also`."""
    if not (isinstance(value, bool | np.bool_) or _is_option(value, also)):
        raise _refuse(name, value, ", ".join([*map(repr, also), "True or False"]))


def check_integer(name: str, value: Any, at_least: int, also: Sequence[str | None] = ()) -> None:
    """Require an integer of at least `at_least`, or one of the values in `also`."""
    if _is_option(value, also):
        return
    if isinstance(value, bool) or not isinstance(value, Integral) or int(value) < at_least:
        raise _refuse(name, value, f"an integer of at least {at_least}", also)


def check_number(
    name: str,
    value: Any,
    *,
    above: float = -math.inf,
    at_least: float = -math.inf,
    below: float = math.inf,
    at_most: float = math.inf,
    also: Sequence[str | None] = (),
) -> None:
    """Require a finite number within the given bounds, or one of the values in `also`."""
    if _is_option(value, also):
        return
    is_number = isinstance(value, Real) and not isinstance(value, bool)
    if is_number and above < float(value) < below and at_least <= float(value) <= at_most:
        return
    bounds = {"above": above, "at least": at_least, "below": below, "at most": at_most}
    limits = " and ".join(f"{word} {at:g}" for word, at in bounds.items() if math.isfinite(at))
    raise _refuse(name, value, f"a finite number {limits}".strip(), also)


def read_number_list(name: str, value: Any) -> Array:
    """Return a number or a list of numbers as a finite one-dimensional array."""
    try:
        column = read_numbers(name, [value] if isinstance(value, Real) else value)
    except TypeError:
        raise _refuse(name, value, "a flat list of finite real numbers") from None
    if column.unit is not None:
        raise _refuse(name, value, "plain numbers, in cycles per unit of time")
    numbers, masked = column.values, column.masked
    is_real_list = numbers.ndim == 1 and not np.iscomplexobj(numbers)
    if not is_real_list or masked.any() or not np.isfinite(numbers).all():
        raise _refuse(name, value, "a flat list of finite real numbers")
    return numbers


def number_or_none(value: Any) -> float | None:
    """A checked parameter as solvers take it: None stands for "auto"."""
    return None if value is None or isinstance(value, str) else float(value)
