"""Dates, of birth above all, in any usual form. A bad date keeps the parts that can be used."""

import re
from collections import Counter
from collections.abc import Mapping, Sequence
from datetime import date, timedelta
from typing import NamedTuple

from anyascii import anyascii

ORDERS = {"day_first": "dmy", "month_first": "mdy", "year_first": "ymd"}
EPOCHS = {
    "excel": date(1899, 12, 30),
    "excel_1904": date(1904, 1, 1),
    "sas": date(1960, 1, 1),
    "unix": date(1970, 1, 1),
}
EVENT_YEARS = range(1500, date.today().year + 17)
"""The years that a date other than a birth can have. It may lie ahead, as the end of a permit does."""

_MONTH_NAMES = (
    "january janvier januar enero gennaio januari janeiro",
    "february fevrier februar febrero febbraio februari fevereiro",
    "march mars marz mrz marzo maart mrt marco",
    "april avril abril aprile",
    "may mai mayo maggio mei maio",
    "june juin juni junio giugno junho",
    "july juillet juli julio luglio julho",
    "august aout agosto augustus",
    "september septembre septiembre settembre setembro",
    "october octobre oktober octubre ottobre outubro",
    "november novembre noviembre novembro",
    "december decembre dezember diciembre dicembre dezembro",
)
_MONTHS = {
    name[:length]: number
    for number, names in enumerate(_MONTH_NAMES, start=1)
    for name in names.split()
    for length in (3, 4, None)
    if name[:length] != "jui"
}
_ISO = re.compile(r"(\d{4})-(\d\d)-(\d\d)", re.ASCII)
_DAY_COUNT = re.compile(r"(-?\d{1,5})([.,]\d+)?", re.ASCII)
_TOKEN = re.compile(r"\d+|[a-z]+|[?*_]+", re.ASCII)
_UNKNOWN = re.compile(r"[?*_]+|x+|u+|un|unk|uk|nk|dd|mm|yyyy")
_CODE = re.compile(
    r"0+|9{2,}|0+[./ -]0+[./ -]0+|(99|88|98)[./ -]?\1[./ -]?(\1|99\1|8888)|"
    r"(9999|0000|0001)[./-]\d\d?[./-]\d\d?|\d\d?[./-]\d\d?[./-](9999|0001)|99991231|31129999|12319999"
)
_LONGEST = 60
_FEWEST_TO_JUDGE = 10


class Birth(NamedTuple):
    """The usable parts of a birth date."""

    day: int | None = None
    month: int | None = None
    year: int | None = None
    short_year: bool = False
    """The year had two digits, and its century was supplied."""

    @property
    def iso(self) -> str | None:
        """The date, if the parts make one."""
        try:
            return date(self.year or 0, self.month or 0, self.day or 0).isoformat()
        except ValueError:
            return None


def parse_date(text: str, form: str, years: range) -> Birth:
    """Read a date. `form` settles what the text leaves open, and a year must lie in `years`.

    A two-digit year is put in the latest century that keeps it before the end of `years`, less one year of grace.
    """
    if iso := _ISO.fullmatch(text):
        return _usable(int(iso[3]), int(iso[2]), int(iso[1]), years)
    if form in EPOCHS and (count := _DAY_COUNT.fullmatch(text)):
        # Excel counts a 29 February in 1900, which never was.
        days = int(count[1]) + (form == "excel" and int(count[1]) < 60)
        born = EPOCHS[form] + timedelta(days)
        return (
            Birth(born.day, born.month, born.year)
            if born.year in years and (days > 1 or "excel" not in form)
            else Birth()
        )
    fields = _fields(text)
    named = [field for field in fields if field in _MONTHS]
    if len(named) == 1:
        return _with_month_name(named[0], [field for field in fields if field != named[0]], form, years)
    if len(fields) == 3:
        order = "ymd" if len(fields[0]) == 4 else ORDERS.get(form, "dmy")
        order = "dmy" if order == "ymd" and len(fields[2]) == 4 else order
        parts = dict(zip(order, fields, strict=True))
        return _birth(parts["d"], parts["m"], parts["y"], years)
    long = [field for field in fields if len(field) == 4]
    month = [field for field in fields if len(field) < 3] if len(fields) == 2 else []
    return _birth("", month[0] if month else "", long[0], years) if len(long) == 1 else Birth()


def is_code(text: str) -> bool:
    """Whether a text says that the date is not known: all nines or zeros, or a database's first or last day."""
    return bool(_CODE.fullmatch(text))


def readings(text: str, forms: Sequence[str], years: range) -> set[Birth]:
    """What a text may mean under these forms. A reading that is a true date rules out any that is not."""
    births = {parse_date(text, form, years) for form in forms}
    return births if len(births) == 1 else {birth for birth in births if birth.iso} or births


def common_parts(births: set[Birth]) -> Birth:
    """The parts on which all readings agree."""
    first, *others = births
    for other in others:
        day, month, year = (ours if ours == theirs else None for ours, theirs in zip(first[:3], other[:3], strict=True))
        first = Birth(day, month, year, first.short_year)
    return first


def parse_part(text: str, part: str, years: range) -> Birth:
    """Read the `day`, `month` or `year` of a date that is given in three columns."""
    fields = _TOKEN.findall(anyascii(re.sub(r"[.,]0+$", "", text[:_LONGEST])).lower())
    field = fields[0] if len(fields) == 1 and not text.startswith("-") else ""
    day, month, year = (field if part == name else "" for name in ("day", "month", "year"))
    return _birth(day, month, year, years)


def _fields(text: str) -> list[str]:
    """The numbers, month names and marks for an unknown part, with a run of digits cut into its three parts."""
    plain = re.sub(r"^(\d{4,8})[.,]0+$", r"\1", anyascii(text).lower()) if len(text) <= _LONGEST else ""
    if plain.isdigit() and len(plain) in (5, 6, 7, 8, 12, 14):
        digits = plain.zfill(6 if len(plain) < 7 else 8)[:8]
        year_first = len(digits) == 8 and digits[4:6] not in ("18", "19", "20") and digits[:2] in ("18", "19", "20")
        cut = 4 if year_first else 2
        return [digits[:cut], digits[cut : cut + 2], digits[cut + 2 :]]
    tokens = _TOKEN.findall(re.sub(r"(?<=\d)_(?=\d)", "-", plain))
    return [token for token in tokens if token.isdigit() or token in _MONTHS or _UNKNOWN.fullmatch(token)]


def _with_month_name(month: str, others: list[str], form: str, years: range) -> Birth:
    if len(others) != 2:
        year = others[0] if len(others) == 1 and len(others[0]) == 4 else ""
        return _birth("", month, year, years)
    first, last = others
    year_first = len(last) < 4 and (len(first) == 4 or form == "year_first")
    return _birth(last, month, first, years) if year_first else _birth(first, month, last, years)


def _birth(day: str, month: str, year: str, years: range) -> Birth:
    if day == month == year and not 1 <= _number(day) <= 12:
        # One code in all three places, such as 99/99/99, says that the date is not known.
        return Birth()
    short = year.isdigit() and len(year) <= 2
    latest = years[-1] - 1
    full_year = latest - (latest - int(year)) % 100 if short else _number(year)
    return _usable(_number(day), _MONTHS.get(month, _number(month)), full_year, years, short)


def _number(field: str) -> int:
    return int(field) if field.isdigit() else 0


def _usable(day: int, month: int, year: int, years: range, short_year: bool = False) -> Birth:
    return Birth(
        day if 1 <= day <= 31 else None,
        month if 1 <= month <= 12 else None,
        year if year in years else None,
        short_year,
    )


def possible_forms(counts: Mapping[str, int], years: range) -> list[str]:
    """The forms that a column of dates could be in: just one, unless the choice matters and the dates do not tell."""
    open_dates = {text: count for text, count in counts.items() if not _ISO.fullmatch(text)}
    days = {text: int(found[1]) for text in open_dates if (found := _DAY_COUNT.fullmatch(text))}
    counted = sum(open_dates[text] for text, number in days.items() if number not in years and abs(number) > 99)
    if 2 * counted > sum(open_dates.values()) and (10 * counted > sum(counts.values()) or len(days) > 20):
        return _possible_epochs([(days[text], open_dates[text]) for text in days], years)
    return _possible_orders(open_dates, years)


def half_converted(counts: Mapping[str, int], years: range) -> bool:
    """Whether a spreadsheet of another country has read the dates that it could, swapping their day and month.

    Such a column has true dates with no day above 12, and leaves as text only the dates that have one.
    """
    days = {text: int(iso[3]) for text in counts if (iso := _ISO.fullmatch(text))}
    if sum(counts[text] for text in days) < _FEWEST_TO_JUDGE or max(days.values()) > 12:
        return False
    orders: Counter[int] = Counter()
    for text in counts.keys() - days.keys():
        orders[sum(bool(parse_date(text, order, years).iso) for order in ("day_first", "month_first"))] += counts[text]
    return orders[1] >= _FEWEST_TO_JUDGE and not orders[2]


def _possible_epochs(days: Sequence[tuple[int, int]], years: range) -> list[str]:
    """Only Excel's counts run past the days that the other systems have had. Each day comes with its frequency."""
    beyond = (date(years[-1], 12, 31) - EPOCHS["sas"]).days
    total = sum(count for _, count in days)
    if 20 * sum(count for number, count in days if number < -99) > total:
        return ["sas", "unix"]
    return ["excel"] if 10 * sum(count for it, count in days if it > beyond) > total else ["excel", "sas"]


def _possible_orders(counts: Mapping[str, int], years: range) -> list[str]:
    readings = {
        order: [parse_date(text, order, years).iso for text in counts] for order in ("day_first", "month_first")
    }
    two_digit_years = any(parse_date(text, "year_first", years).short_year for text in counts)
    if two_digit_years:
        readings["year_first"] = [parse_date(text, "year_first", years).iso for text in counts]
    weights = list(counts.values())
    best = max(readings, key=lambda order: sum(count for it, count in zip(readings[order], weights, strict=True) if it))
    rivals = [order for order in readings if not _rules_out(readings[best], readings[order], weights)]
    named = all(any(field in _MONTHS for field in _fields(text)) for text in counts)
    return [best] if named else [best, *rivals]


def _rules_out(best: list[str | None], other: list[str | None], weights: list[int]) -> bool:
    """Whether the dates that only one order can read speak clearly for the best, or the two agree throughout.

    Some dates are recorded with day and month swapped, so a few against it do not leave the order in doubt.
    """
    differing = [
        (ours, theirs, count) for ours, theirs, count in zip(best, other, weights, strict=True) if ours != theirs
    ]
    support = sum(count for _, theirs, count in differing if theirs is None)
    against = sum(count for ours, _, count in differing if ours is None)
    return not differing or (support > 9 * against and 50 * support >= sum(count for _, _, count in differing))
