"""Deciding, from a count of a column's distinct texts, what each one stands for."""

from collections.abc import Callable, Mapping
from dataclasses import dataclass, replace
from datetime import date

import pyarrow as pa

from census_core.errors import examples
from census_core.reading.findings import Rule, Severity, Tally
from census_core.reading.sources import Source
from census_core.reading.values import dates, labels, numbers
from census_core.schemas import Kind

SHORT_YEAR = " short_year"
PART_CODES = {part: f" {part}_code" for part in ("day", "month", "year")}
"""For a date in three columns, each part as a number, by which one code in all three is recognised."""
Counts = Mapping[str, int]
_FEWEST_TO_JUDGE = 5
_STRAY_DATES = 0.01
"""Up to this share of a column may be dates of unclear order. They count as bad dates."""


@dataclass(frozen=True)
class RecodedTexts:
    """A column's distinct texts, and for each the value of every column that is made from it."""

    texts: pa.Array
    values: dict[str, pa.Array]
    rule: Rule | None = None
    """If given, a text with no value makes its row unusable."""


def decide(source: Source, column: str, counts: Counts, tally: Tally, spellings: Mapping[str, str]) -> RecodedTexts:
    """What a column's texts stand for. `spellings` gives labels that are already settled, by their key."""
    decider = _Decider(source, column, counts, tally)
    kind = source.request.kind(column)
    choices: dict[Kind, Callable[[], RecodedTexts]] = {
        Kind.DATE: decider.as_date,
        Kind.FURTHER_DATE: decider.as_date,
        Kind.FURTHER_NUMBER: decider.as_further_number,
        Kind.DATE_PART: decider.as_date_part,
        Kind.AGE: decider.as_age,
        Kind.SEX: decider.as_sex,
        Kind.FLAG: decider.as_flag,
        Kind.REASON: decider.as_reason,
        Kind.NUMBER: decider.as_number,
        Kind.COUNT: decider.as_number,
    }
    return choices[kind]() if kind in choices else decider.as_label(spellings)


@dataclass(frozen=True)
class _Decider:
    source: Source
    column: str
    counts: Counts
    tally: Tally

    def as_date(self) -> RecodedTexts:
        """A code for "not known" is left out of the texts, and so is missing."""
        codes = self._where([dates.is_code(text) for text in self.counts])
        what = f"values of {self.column}" if self._is_further else "birth dates"
        self._count(codes, f"{what} that are a code such as 99/99/99", "Taken as not known.", shown=True)
        return replace(self, counts={text: n for text, n in self.counts.items() if text not in codes})._as_given_date()

    def _as_given_date(self) -> RecodedTexts:
        forms = self._date_forms()
        readings = [dates.readings(text, forms, self._years) for text in self.counts]
        births = list(map(dates.common_parts, readings))
        whole = [birth.iso for birth in births]
        bad = self._where([iso is None for iso in whole])
        if sum(self._where([len(it) > 1 for it in readings]).values()) > _STRAY_DATES * sum(self.counts.values()):
            cause = f"the dates in {self.column} could be {' or '.join(forms)}".replace("_first", " first")
            self._refuse(cause, f"say which: {self.source.request.advice('dates', forms[0])}, or else {forms[1]}")
        elif self._many(self._where([not it.year for it in births]), 0.5) or self._swapped(forms[0], bad):
            stated = f" in the form {forms[0]}" if self.source.request.options.dates else ""
            fix = f"save them as 1980-03-04, or give their form: {self.source.request.advice('dates', 'FORM')}"
            self._refuse(f"many values of {self.column} are not dates{stated}", fix)
        if self._is_further:
            return self._respelt(whole, "whole dates")
        self._count(bad, "birth dates with a bad or missing part", "The usable parts are kept.")
        self._count_short_years(births)
        typed = [iso or text for iso, text in zip(whole, self.counts, strict=True)]
        return self._lookup({self.column: pa.array(typed, pa.string())} | _parts(births, ("day", "month", "year")))

    @property
    def _is_further(self) -> bool:
        return self.source.request.kind(self.column) in (Kind.FURTHER_DATE, Kind.FURTHER_NUMBER)

    def _respelt(self, texts: list[str | None], what: str) -> RecodedTexts:
        bad = self._where([text is None for text in texts])
        self._count(bad, f"values of {self.column} that are not {what}", "They are not compared.")
        kept = [text or given for text, given in zip(texts, self.counts, strict=True)]
        return self._lookup({self.column: pa.array(kept, pa.string())})

    def _date_forms(self) -> list[str]:
        """The form that the settings give, or those that the dates allow."""
        request = self.source.request
        if dates.half_converted(self.counts, self._years):
            cause = f"a spreadsheet has swapped day and month in the values of {self.column} that it took for dates"
            self._refuse(cause, "export the table again with that column as text")
        return [request.options.dates] if request.options.dates else dates.possible_forms(self.counts, self._years)

    def _swapped(self, form: str, bad: Counts) -> bool:
        """Whether a large share of the dates can be read only with their day and month the other way round."""
        births = {text: dates.parse_date(text, form, self._years) for text in bad}
        return self._many(
            {text: bad[text] for text, it in births.items() if it.day and it.day <= 12 and not it.month}, 0.4
        )

    def as_date_part(self) -> RecodedTexts:
        part = self.column.removeprefix("dob_")
        births = [dates.parse_part(text, part, self._years) for text in self.counts]
        bad = self._where([getattr(birth, part) is None for birth in births])
        if self._many({text: count for text, count in bad.items() if not dates.is_code(text)}, 0.5):
            fix = self.source.request.advice(f"columns.{self.column}", "YOUR_NAME")
            self._refuse(f"most values of {self.column} are not {part}s", f"name the right column: {fix}")
        self._count(bad, f"birth dates with a bad {part}", "The usable parts are kept.")
        self._count_short_years(births)
        codes = pa.array(
            [int(text) if text.isdecimal() and len(text) <= 2 else None for text in self.counts], pa.int16()
        )
        return self._lookup(_parts(births, (part,)) | {PART_CODES[part]: codes})

    def _count_short_years(self, births: list[dates.Birth]) -> None:
        short = self._where([it.short_year for it in births])
        self._count(short, "birth years of two digits", "Put in the last hundred years, unless the age says otherwise.")

    @property
    def _years(self) -> range:
        """Birth years that can be. With no census day, a file may be of any time."""
        if self._is_further:
            return dates.EVENT_YEARS
        day = self.source.request.census_date
        return range(day.year - 150, day.year + 2) if day else range(1500, date.today().year + 2)

    def as_age(self) -> RecodedTexts:
        ages = [numbers.parse_age(text) for text in self.counts]
        bad = self._where([age is None for age in ages])
        if self._many(bad, 0.5):
            fix = self.source.request.advice("columns.age", "")
            self._refuse("most values of age are not whole years", f"correct them or, to use birth dates alone, {fix}")
        self._count(bad, "ages that cannot be read", "Taken as not given.")
        return self._lookup({self.column: pa.array(ages, pa.int16())})

    def as_sex(self) -> RecodedTexts:
        sexes = self._meanings(labels.SEXES)
        bad = self._where([sex is None for sex in sexes])
        strange = self._answers(bad)
        one_sided = len(set(sexes) - {None}) < 2 and sum(strange.values()) > 0.2 * sum(self.counts.values())
        if self._many(strange, 0.2) or one_sided:
            codes = sorted(filter(_is_code, strange), key=lambda text: (-strange[text], text))
            fix = self.source.request.advice(f"codes.sex.{codes[0] if codes else 'CODE'}", "F")
            self._refuse(f"sex has codes that are not clear: {examples(codes)}", f"say what each means, as in: {fix}")
        self._count(bad, "values of sex other than M or F", "Taken as not given.")
        return self._lookup({self.column: pa.array(sexes, pa.string())})

    def as_flag(self) -> RecodedTexts:
        return self._from_vocabulary(labels.FLAGS, "1 or 0", pa.float64())

    def as_reason(self) -> RecodedTexts:
        return self._from_vocabulary(labels.REASONS, ", ".join(dict.fromkeys(labels.REASONS.values())), pa.string())

    def _from_vocabulary(self, vocabulary: Mapping[str, str], allowed: str, kind: pa.DataType) -> RecodedTexts:
        meanings = self._meanings(vocabulary)
        advice = self.source.request.advice(f"codes.{self.column}.CODE", next(iter(vocabulary.values())))
        fix = f"Use {allowed}, or say what each code means, as in: {advice}."
        rule = Rule(f"rows with an unknown value of {self.column}", fix, Severity.UNUSABLE)
        return self._lookup({self.column: pa.array(meanings, pa.string()).cast(kind)}, rule)

    def as_number(self) -> RecodedTexts:
        rule = Rule(f"rows whose {self.column} is not a number", "Correct them.", Severity.UNUSABLE)
        return self._lookup({self.column: pa.array(self._numbers(), pa.float64())}, rule)

    def as_further_number(self) -> RecodedTexts:
        values = self._numbers()
        if self._many(self._where([value is None for value in values]), 0.5):
            self._refuse(f"most values of {self.column} are not numbers", "take out any units, or compare it as text")
        return self._respelt([None if value is None else numbers.number_text(value) for value in values], "numbers")

    def _numbers(self) -> list[float | None]:
        mark = self.source.request.options.decimal or self._decimal_mark()
        values = [numbers.parse_number(text, mark) for text in self.counts]
        if places := self.source.request.options.implied_decimals.get(self.column):
            pairs = zip(values, self.counts, strict=True)
            values = [value if value is None or mark in text else value / 10**places for value, text in pairs]
        return values

    def _decimal_mark(self) -> str:
        """Where every mark has three digits after it, go by the habits of the file's kind, or ask."""
        open_texts = sorted(it for it in self.counts if numbers.parse_number(it, ".") != numbers.parse_number(it, ","))
        marks, delimiter = numbers.possible_marks(open_texts), self.source.file.delimiter
        if len(marks) == 1 or not open_texts:
            return marks[0]
        is_count = self.source.request.kind(self.column) is Kind.COUNT
        if all("," not in text for text in open_texts):
            clear = delimiter is None or (delimiter != ";" and not is_count)
        else:
            clear = is_count and delimiter == "," and all("." not in text for text in open_texts)
        if not clear:
            fix = f'{self.source.request.advice("decimal", ".")} or ","'
            shown = "a value" if self._is_further else open_texts[0]
            self._refuse(
                f"in {self.column}, {shown} could have a decimal or a thousands mark",
                f"say which is the decimal mark: {fix}",
            )
        return "."

    def as_label(self, spellings: Mapping[str, str]) -> RecodedTexts:
        own = labels.usual_spellings(self.counts)
        keys = [labels.label_key(text) for text in self.counts]
        spelt = [spellings.get(key, own[key]) for key in keys]
        changed = self._where([label != text for label, text in zip(spelt, self.counts, strict=True)])
        self._count(changed, f"values of {self.column} in another case or spacing", "Read as the usual spelling.")
        suspect = self._where([key in labels.NOT_STATED - {"none", "u", "x"} for key in keys])
        fix = f"Kept as a category. If it means no answer, {self.source.request.advice('missing', 'CODE')}."
        self._count(suspect, f"values of {self.column} like a code for missing", fix, shown=True)
        return self._lookup({self.column: pa.array(spelt, pa.string())})

    def _meanings(self, vocabulary: Mapping[str, str]) -> list[str | None]:
        return [vocabulary.get(labels.label_key(text)) for text in self.counts]

    def _where(self, chosen: list[bool]) -> dict[str, int]:
        return {text: count for (text, count), wanted in zip(self.counts.items(), chosen, strict=True) if wanted}

    @staticmethod
    def _answers(counts: Counts) -> dict[str, int]:
        return {text: count for text, count in counts.items() if labels.label_key(text) not in labels.NOT_STATED}

    def _many(self, bad: Counts, share: float) -> bool:
        """Whether so many answers are bad that the column, not the odd row, is at fault."""
        return sum(self._answers(bad).values()) > max(share * sum(self.counts.values()), _FEWEST_TO_JUDGE - 1)

    def _count(self, counts: dict[str, int], text: str, treatment: str, shown: bool = False) -> None:
        self.tally.count_values(self.source.name, Rule(text, treatment), counts, shown)

    def _refuse(self, cause: str, fix: str) -> None:
        self.tally.refuse(self.source.request.message(cause, fix))

    def _lookup(self, values: dict[str, pa.Array], rule: Rule | None = None) -> RecodedTexts:
        return RecodedTexts(pa.array(list(self.counts), pa.string()), values, rule)


def _is_code(text: str) -> bool:
    """Short enough not to be a name that has strayed into the column."""
    return len(text) <= 2


def _parts(births: list[dates.Birth], parts: tuple[str, ...]) -> dict[str, pa.Array]:
    columns = {f"dob_{part}": pa.array([getattr(birth, part) for birth in births], pa.int16()) for part in parts}
    short = pa.array([birth.short_year if birth.year else None for birth in births], pa.bool_())
    return columns | ({SHORT_YEAR: short} if "year" in parts else {})
