"""Dates written as text.

The format comes from the shape of one cell, and never from its values, so the order of the rows
does not matter. pandas' own guess depends on both: it knows "9:05 AM", but not "9:05 PM".
"""

import re

import pandas as pd

from sk_calib._utils._checks import few

_LONGEST_DATE = 100
_ADVICE = "Convert it with pandas.to_datetime and a format."
# "5th", and the zone's name that JavaScript puts after the offset.
_ORNAMENTS = r"(\d)(?:st|nd|rd|th)\b|(\d{4}) \([A-Za-z ]+\)$"
_PART = re.compile(
    r"(?P<clock>\d\d?(?::\d\d?){1,2}(?![\d:])|\d\d?(?= ?[AP]M))|(?P<number>\d+)"
    r"|(?P<word>[^\W\d_]+)|.",
    re.IGNORECASE | re.DOTALL,
)
_OFFSET = re.compile(r"(s? ?(?:GMT|UTC)?)(?:[+-]\d\d:?\d\d|(?<!-\d\d)[+-]\d\d|Z)(?= |$)")
_MONTHS = "january february march april may june july august september october november december"
_DAYS = "monday tuesday wednesday thursday friday saturday sunday"
# Any other word is refused: it may be a zone such as "CST", which names several.
_WORDS = {
    **{name[:end]: "%b" for name in _MONTHS.split() for end in (3, None)},
    **{name[:end]: "%a" for name in _DAYS.split() for end in (3, None)},
    **{"am": "%p", "pm": "%p", "utc": "%Z", "gmt": "%Z"},
    **{word: word for word in ("at", "on", "of", "t", "h", "m", "s", "年", "月", "日")},
}
_ORDERS = ("%d", "%m", "%Y"), ("%m", "%d", "%Y"), ("%Y", "%m", "%d")
# Tried on the rows that are left: full names, and "21:05 PM".
_OTHER_SPELLINGS = {"%b": "%B", "%a": "%A", "%I": "%H"}


def read_dates(
    text: pd.Series, label: str, orders: tuple[str, ...] = ()
) -> tuple[pd.Series, tuple[str, ...]]:
    """In UTC. The whole column has one format, and only one reading of it may fit.

    `orders`, such as "dmy", are those that earlier columns proved. They choose among readings, and
    come back with the one that this column proves.
    """
    best = parse_dates(text, "ISO8601")
    if best.notna().all():
        return best, orders
    example = sorted(text.tolist())[len(text) // 2]  # a stray cell is seldom in the middle
    plain = text
    if re.search(_ORNAMENTS, example):
        plain = text.str.replace(re.compile(_ORNAMENTS), r"\1\2", regex=True)
        example = re.sub(_ORNAMENTS, r"\1\2", example)
    readings = {_order(layout): _in_any_spelling(plain, layout) for layout in _layouts(example)}
    whole = [order for order, dates in readings.items() if dates.notna().all()]
    if not whole:
        misfits = text[max([best, *readings.values()], key=pd.Series.count).isna()]
        _refuse_far_years(misfits, label)
        raise ValueError(
            f"{label} must hold timestamps in one format, got {few(misfits)}. {_ADVICE}"
        )
    first, *others = (readings[order] for order in [o for o in whole if o in orders] or whole)
    for other in others:
        if (differs := other != first).any():
            rival = "year" if (other.dt.year != first.dt.year).any() else "month"
            raise ValueError(
                f"{label} holds dates whose day and {rival} could be swapped: "
                f"{few(text[differs])}. {_ADVICE}"
            )
    return first, tuple(sorted({*orders, *whole})) if len(whole) == 1 else orders


def _order(layout: str) -> str:
    return "".join(re.findall("%([dmyY])", layout)).lower()


def _refuse_far_years(misfits: pd.Series, label: str) -> None:
    """pandas 2 reads all text in nanoseconds, and pandas 3 does if one cell has them."""
    for cell in misfits:
        if re.match(r"\d{4}-\d\d-\d\d", cell) and not 1677 < int(cell[:4]) < 2262:
            raise ValueError(
                f"{label} holds the year {int(cell[:4])}, in {few([cell])}, but times in "
                "nanoseconds reach only from 1678 to 2261. Correct or drop such rows."
            )


def parse_dates(text: pd.Series, layout: str) -> pd.Series:
    """NaT where a cell does not fit."""
    fixed = text.mask(text.isin(["now", "today"]))  # pandas reads these under any format
    return pd.to_datetime(fixed, format=layout, utc=True, errors="coerce")


def _in_any_spelling(text: pd.Series, layout: str) -> pd.Series:
    layouts = [layout]
    for code, other in _OTHER_SPELLINGS.items():
        layouts += [each.replace(code, other) for each in layouts if code in each]
    dates = parse_dates(text, layout)
    for each in layouts[1:]:
        if dates.isna().any():
            dates = dates.combine_first(parse_dates(text[dates.isna()], each))
    return dates


def _layouts(example: str) -> list[str]:
    """The formats of this shape, one for each order of day, month and year."""
    if len(example) > _LONGEST_DATE:
        return []
    has_month = any(_WORDS.get(part[0].lower()) == "%b" for part in _PART.finditer(example))
    orders = ([code for code in order if code != "%m" or not has_month] for order in _ORDERS)
    return list(dict.fromkeys(filter(None, (_layout(example, order) for order in orders))))


def _layout(text: str, date: list[str]) -> str | None:
    """Numbers fill the fields of `date` in turn, and then those of the clock."""
    clock, layout, place = ["%H", "%M", "%S"], "", 0
    while part := _PART.match(text, place):
        if layout.endswith(("%H", "%M", "%S", "%f", "%p")) and (zone := _OFFSET.match(text, place)):
            layout, part = f"{layout}{zone[1]}%z", zone
        elif part.lastgroup == "word":
            if part[0].lower() not in _WORDS:
                return None
            layout += _WORDS[part[0].lower()]
        elif part.lastgroup == "clock":
            layout += ":".join(_take(clock, part[0].count(":") + 1))
        elif part.lastgroup != "number":
            layout += part[0].replace("%", "%%")
        elif layout.endswith(("%S.", "%S,")):
            layout += "%f"
        elif not date:
            layout += "".join(_take(clock, (len(part[0]) + 1) // 2))
        elif len(part[0]) == 8:
            layout += "".join(_take(date, 3))
        else:
            layout += date.pop(0).replace("%Y", "%Y" if len(part[0]) > 2 else "%y")
        place = part.end()
    codes = re.findall("%.", layout.replace("%Z", "%z"))
    if date or len(set(codes)) < len(codes):
        return None
    return layout.replace("%H", "%I") if "%p" in layout else layout


def _take(codes: list[str], count: int) -> list[str]:
    taken, codes[:count] = codes[:count], []
    return taken
