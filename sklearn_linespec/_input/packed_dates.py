"""Dates typed as numbers: 20200131 and 20200201 are a day apart, and differ by 70."""

import re
from typing import NamedTuple

import numpy as np

from .._typing import Array
from .._warnings import warn

_N_PROBES = 100
_FEWEST = 6
_FEWEST_WITHOUT_YEAR = 20  # a third of all numbers end like a time of day
_FIELDS = {
    "%Y": r"1\d{3}|2[0-2]\d\d",  # Julian days start with 24
    "%y": r"\d\d",
    "%m": "0[1-9]|1[0-2]",
    "%d": r"0[1-9]|[12]\d|3[01]",
    "%j": r"(?!000)[0-2]\d\d|3[0-5]\d|36[0-6]",
    "%V": r"0[1-9]|[1-4]\d|5[0-3]",
    "%q": "[1-4]",
    "%H": r"[01]\d|2[0-3]",
    "%M": r"[0-5]\d",
    "%S": r"[0-5]\d",
}


class _Packing(NamedTuple):
    name: str
    fields: str
    factor: int = 1  # that makes the numbers whole
    # Where pandas cannot read the fields as they are: other numbers, and their format.
    detour: tuple[str, str] | None = None

    @property
    def n_digits(self) -> int:
        return len(self.name.replace(".", ""))

    def holds(self, probes: Array) -> bool:
        scaled, is_date = probes * self.factor, self.fields.startswith("%Y%m%d")
        whole = np.floor(scaled + 1e-6)
        if self.name != "YYYYMMDD" and np.abs(scaled - whole).max() > 1e-5:  # else a day's fraction
            return False
        has_year = "%Y" in self.fields
        pattern = "".join(f"({_FIELDS[code]})" for code in re.findall("%.", self.fields))
        rows = []
        for number in whole:
            if not (match := re.fullmatch(pattern, f"{number:0{self.n_digits}.0f}")):
                return False
            rows.append(match.groups())
        counts = [len(set(field)) for field in zip(*rows, strict=True)]
        # Plain counts that never carry into the next field pass too, and are right as they are.
        if is_date:
            return max(counts[:-1]) > 1
        varying = [count for count in counts if count > 1]
        is_sure = has_year or (
            len(rows) >= _FEWEST_WITHOUT_YEAR and min(varying[1:], default=0) > 2
        )
        return len(varying) > 1 and is_sure

    def remedy(self) -> str:
        numbers = f"(t * {self.factor}).round()" if self.factor > 1 else "t"
        numbers, fields = self.detour or (numbers, self.fields)
        text = f"{numbers}.astype('int64').astype(str)"
        if not self.fields.startswith("%Y"):
            text = f"pandas.Series({text}).str.zfill({self.n_digits})"
        return f"pandas.to_datetime({text}, format={fields!r})"


_PACKINGS = [
    _Packing("YYYYMMDD", "%Y%m%d"),
    _Packing("YYYYMM", "%Y%m"),
    _Packing("YYYY.MM", "%Y%m", 100),
    _Packing("YYYYDDD", "%Y%j"),
    _Packing("YYYYMMDDHH", "%Y%m%d%H"),
    _Packing("YYYYMMDDHHMM", "%Y%m%d%H%M"),
    _Packing("YYYYMMDDHHMMSS", "%Y%m%d%H%M%S"),
    _Packing("YYYYQ", "%Y%q", detour=("(t // 10 * 100 + t % 10 * 3 - 2)", "%Y%m")),
    _Packing("DDMMYYYY", "%d%m%Y"),
    _Packing("MMDDYYYY", "%m%d%Y"),
    _Packing("YYMMDD", "%y%m%d"),
    _Packing("YYYYWW", "%Y%V", detour=("(t * 10 + 1)", "%G%V%u")),
    _Packing("HHMMSS", "%H%M%S"),
]


def warn_of_packed_dates(times: Array) -> None:
    if times.dtype.kind not in "iuf" or times.max() < 1000:
        return
    probes = np.unique(np.append(times[:_N_PROBES], times[:: 1 + len(times) // _N_PROBES]))
    if len(probes) < _FEWEST:
        return
    if packing := next((each for each in _PACKINGS if each.holds(probes.astype(float))), None):
        warn(
            f"The times, such as {times.max():.15g}, look like {packing.name} dates. As numbers "
            "they jump wherever a field starts again, which makes false lines. Convert them with "
            f"{packing.remedy()}."
        )
