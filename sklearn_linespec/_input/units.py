"""The units of astropy quantities other than time: those of `fit` hold for every later call."""

import sys
from contextlib import suppress
from dataclasses import replace
from typing import Any

from .._typing import Array
from .column import Column


def unit_text(unit: Any) -> str:
    """Its name; or, where astropy cannot read that back, its size in basic units."""
    with suppress(ValueError):
        if sys.modules["astropy.units"].Unit(str(unit)) == unit:
            return str(unit)
    basic = unit.decompose()
    powers = (f"{base}({power})" for base, power in zip(basic.bases, basic.powers, strict=True))
    return " ".join([repr(float(basic.scale)), *powers])


def in_fitted_unit(name: str, column: Column, fitted: str | None) -> Column:
    """Plain numbers are taken to be in that unit already."""
    if column.unit is None or str(column.unit) == (fitted or ""):
        return column
    units, unit = sys.modules["astropy.units"], None
    own = getattr(column.unit, "physical_unit", column.unit).decompose().bases
    with suppress(ValueError), units.add_enabled_units(own):
        unit = None if fitted is None else units.Unit(fitted)
    if unit is None or not column.unit.is_equivalent(unit):
        was = "plain numbers" if fitted is None else f"'{fitted}'"
        raise ValueError(
            f"{name} carries the unit '{column.unit}', but was fitted as {was}. Pass it as in fit."
        )
    return replace(column, values=column.unit.to(unit, column.values), unit=unit)


def weights_for(weight: Column, y_unit: Any) -> Array:
    """As inverse variances in the unit of y, if they are such; any others are only relative."""
    if weight.unit is None or y_unit is None:
        return weight.values
    inverse_variance = getattr(y_unit, "function_unit", y_unit) ** -2  # mag, for magnitudes
    if not weight.unit.is_equivalent(inverse_variance):
        return weight.values
    return weight.unit.to(inverse_variance, weight.values)
