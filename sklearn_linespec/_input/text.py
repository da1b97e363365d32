"""Why a column is text, where numbers or dates were expected, and what to do about it."""

import datetime as dt
import re
from collections.abc import Callable
from itertools import product
from typing import Any

from .._typing import Array
from .iso_dates import NO_DATE, parse
from .tables import is_missing

_N_EXAMINED = 2000
_SPACES = " \u00a0\u202f'’"
_EXPONENT = r"([eE][-+]?\d+)?"
_PLAIN = re.compile(rf"[-+]?(\d+\.?\d*|\.\d+){_EXPONENT}")
_DAYS = [
    *(
        mark.join(order)
        for mark in "/.-"
        for year in ("%Y", "%y")
        for order in (("%d", "%m", year), ("%m", "%d", year))
    ),
    *("%Y/%m/%d", "%Y.%m.%d", "%Y-%m-%d", "%m/%Y", "%Y/%m"),
    *("%d-%b-%Y", "%d-%b-%y", "%d %b %Y", "%d %B %Y", "%b %d, %Y", "%B %d, %Y", "%b %Y", "%B %Y"),
]
_CLOCKS = ["", " %H:%M", " %H:%M:%S", " %H:%M:%S.%f", " %I:%M %p", " %I:%M:%S %p"]


def _number_pattern(decimal: str, thousands: str) -> re.Pattern:
    whole = rf"\d{{1,3}}({re.escape(thousands)}\d{{3}})*" if thousands else r"\d*"
    return re.compile(rf"[-+−]?({whole}|\d+)({re.escape(decimal)}\d*)?{_EXPONENT}")


# By decimal mark and thousands separator, the simplest first.
_NUMBER_STYLES = {
    style: _number_pattern(*style)
    for style in [(".", ""), (",", ""), (".", ","), (",", "."), *product(".,", _SPACES)]
}


def looks_like_number(text: str) -> bool:
    text = text.strip()
    return any(map(str.isdigit, text)) and any(
        each.fullmatch(text) for each in _NUMBER_STYLES.values()
    )


def unreadable_text(name: str, objects: Array, is_time: bool) -> ValueError:
    """The error for an array of objects that holds text."""
    rows = [
        (row, item)
        for row, line in enumerate(
            objects.reshape(len(objects), -1) if objects.ndim else objects.reshape(1, 1)
        )
        for item in line
    ]
    present = [
        (row, item.strip() if isinstance(item, str) else item)
        for row, item in rows
        if not is_missing(item)
    ]
    texts = list(dict.fromkeys(item for _, item in present if isinstance(item, str)))
    texts = texts[:: 1 + len(texts) // _N_EXAMINED]
    cause = _stray(present, _is_number, "numbers") or _numbers(texts)
    if is_time:
        cause = cause or _dates(texts) or _stray(present, _is_date, "dates")
    return ValueError(f"{name} holds text{cause or _other(texts or [present[0][1]], is_time)}")


def _is_number(item: Any) -> bool:
    return looks_like_number(item) if isinstance(item, str) else hasattr(item, "__float__")


def _is_date(item: Any) -> bool:
    return item == NO_DATE or parse(item) is not None or isinstance(item, dt.date)


def _stray(present: list[tuple[int, Any]], fits: Callable[[Any], bool], what: str) -> str | None:
    """A few entries that are unlike the rest."""
    probes = present[:: 1 + len(present) // 100]
    if sum(fits(item) for _, item in probes) <= len(probes) / 2:
        return None
    if (stray := next(((row, item) for row, item in present if not fits(item)), None)) is None:
        return None
    kind = what if what == "numbers" else "ISO 8601 dates"
    return (
        f" among its {kind}, such as {stray[1]!r} in row {stray[0]}. Correct or drop such rows. "
        f"If that marks a missing value, read the file with na_values=[{stray[1]!r}], and set "
        "nan_policy='omit'."
    )


def _numbers(texts: list[str]) -> str | None:
    if not texts or not all(map(looks_like_number, texts)):
        return None
    example = max(texts[:100], key=lambda text: sum(not each.isdigit() for each in text))
    if all(map(_PLAIN.fullmatch, texts)):
        return (
            f" that looks like numbers, such as {example!r}. Convert it with astype(float). Beside "
            "labels, numbers stay numbers only in a DataFrame or an array of dtype object."
        )
    styles = [style for style, own in _NUMBER_STYLES.items() if all(map(own.fullmatch, texts))]
    if not styles:
        return f" that looks like numbers in several styles, such as {example!r}. Use one style."
    if styles[0] == (".", ""):
        return (
            " that looks like numbers with the typographic minus sign '−'. Convert it with "
            "column.str.replace('−', '-').astype(float)."
        )
    remedies = [_number_remedy(*style) for style in styles[: 1 + ((".", ",") in styles[1:2])]]
    return f" that looks like numbers, such as {example!r}. " + " ".join(remedies)


def _number_remedy(decimal: str, thousands: str) -> str:
    marks = {"decimal": decimal * (decimal != "."), "thousands": thousands}
    options = ", ".join(f"{option}={mark!r}" for option, mark in marks.items() if mark)
    steps = f".str.replace({thousands!r}, '')" * bool(thousands)
    steps += ".str.replace(',', '.')" * (decimal == ",")
    cause = "a decimal comma" if decimal == "," else f"{thousands!r} between thousands"
    return (
        f"For {cause}, read the file with pandas.read_csv(..., {options}), or convert with "
        f"column{steps}.astype(float)."
    )


def _dates(texts: list[str]) -> str | None:
    """Dates that all have one spelling."""
    spellings = (day + clock for day, clock in product(_DAYS, _CLOCKS))
    fitting = [each for each in spellings if all(_is_spelled(text, each) for text in texts)]
    if not texts or not fitting:
        return None
    calls = " or ".join(f"pandas.to_datetime(column, format={each!r})" for each in fitting[:2])
    doubt = " Only you know whether the day or the month comes first." * (
        len(fitting) > 1 and "%m" in fitting[1]
    )
    return (
        f" that looks like dates, such as {texts[0]!r}, but only ISO 8601 (year-month-day) is "
        f"read as it is.{doubt} Convert it with {calls}."
    )


def _is_spelled(text: str, spelling: str) -> bool:
    try:
        dt.datetime.strptime(text, spelling)
    except ValueError:
        return False
    return True


def _other(texts: list[Any], is_time: bool) -> str:
    start, example = f", such as {texts[0]!r}", str(texts[0])
    for separator in ";\t|":
        if separator in example:
            return (
                f"{start}, which looks like a whole line of a file. Read the file with "
                f"pandas.read_csv(..., sep={separator!r})."
            )
    if not is_time:
        return (
            f"{start}. Convert it to numbers, without any unit. Only a column of X beside time "
            "may hold labels."
        )
    return (
        f"{start}, but is taken for time. If time is another column, name it in time_column. "
        "Dates as text must be ISO 8601, such as '2021-04-03 12:30'; convert others with "
        "pandas.to_datetime(column, format=...), and durations with pandas.to_timedelta(column)."
    )
