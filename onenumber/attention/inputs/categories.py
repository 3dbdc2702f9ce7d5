"""Categories that look like a code for "not known", or that one source has far more of than the other."""

import re
from collections.abc import Iterator

import numpy as np
import pandas as pd

from census_core.errors import counted, examples
from census_core.margins import ALL
from census_core.reading.values.labels import NOT_STATED, label_key
from census_core.schemas import KINDS
from census_core.settings import Settings
from onenumber.attention.finding import Finding
from onenumber.attention.inputs.counts import AUTHORITY, BLANK, InputCounts

_CODE = re.compile(r"-\d+|9+|9+[78]|88+|77+|(.)\1+")
_WORDS = NOT_STATED - {"none"} | {"dk", "don'tknow", "dontknow", "refused", "noanswer", "nk", "ns", "notanswered"}
_LEAST_SHARE, _SERIOUS_SHARE = 0.005, 0.01
_FEWEST = 30
_TIMES, _ERRORS = 3.0, 4.0
_MOST_BLANK = 0.2
_ESSENTIAL = ("age", "sex")


def findings(counts: InputCounts, settings: Settings) -> Iterator[Finding]:
    """No value is named of a column that linkage compares as anything but a category."""
    private = settings.linkage.identifying
    private += [name for name in counts.values["column"].unique() if settings.inputs.is_joined(name)]
    values, population = counts.values[~counts.values["column"].isin(private)], counts.persons("census_persons")
    source, unit = (values["table"].str.partition("_").reindex(columns=range(3))[part] for part in (0, 2))
    for (records, column), rows in values.assign(source=source).groupby([unit, "column"]):
        table = rows.pivot_table(["count", "in_sample"], [AUTHORITY, "value"], "source", "sum", fill_value=0)
        codes = _codes(rows.loc[rows["value"] != BLANK, "value"].unique().tolist())
        in_both = table["count"].shape[1] == 2
        found = list(_one_sided(table["in_sample"], str(column), str(records), codes, population)) if in_both else []
        yield from found or _coded(table["count"], str(column), str(records), codes, population)
        yield from _blank(table["count"], str(column), str(records), population)


def _codes(labels: list[str]) -> list[str]:
    """The words for no answer, and the likes of 9, 99, -1 and ZZ that stand apart from the other labels."""
    suspects = [label for label in labels if _CODE.fullmatch(label) and (len(label) > 1 or label == "9")]
    others = [label for label in labels if label not in suspects]
    highest = max((int(label) for label in others if label.isdecimal()), default=0)
    has_short_words = any(label.isalpha() and len(label) <= 3 for label in others)
    apart = [
        label
        for label in suspects
        if (int(label) > 1.25 * highest if label.isdecimal() else label[0] == "-" or not has_short_words)
    ]
    return sorted({*apart, *(label for label in labels if label_key(label) in _WORDS)}) if others else []


def _fix(column: str, value: str, table: str) -> str:
    return (
        f'If it stands for a missing answer, set `codes.{column} = {{ "{value}" = "" }}` under `[{table}]` in '
        "study.toml."
    )


def _one_sided(
    table: pd.DataFrame, column: str, records: str, codes: list[str], population: pd.Series
) -> Iterator[Finding]:
    """The two sources' answers in the sampled postcodes: in the whole study, or else authority by authority."""
    answers = table.drop(BLANK, level="value", errors="ignore")
    local, whole = _apart(answers), _apart(pd.concat({ALL: answers.groupby("value").sum()}, names=[AUTHORITY]))
    for area, shares in (local if not whole or (len(local) == 1 and len(population) > 2) else whole).items():
        gaps = shares["census"] - shares["ccs"]
        first = next((value for value in gaps.index if value in codes), gaps.abs().idxmax())
        persons = max(gaps.clip(lower=0).sum(), -gaps.clip(upper=0).sum()) * population.get(area, population.sum())
        said = examples(
            (f"{value} ({census:.1%} against {survey:.1%})" for value, census, survey in shares.itertuples()), 3
        )
        where = "" if area == ALL else f" of {area}"
        seen = (
            f"In the sampled postcodes{where}, the shares of {records} in the census and the survey are far apart "
            f"for {said}."
        )
        is_grave = column in KINDS and gaps.abs().max() >= _SERIOUS_SHARE
        section = f"inputs.{'census' if gaps[first] > 0 else 'ccs'}_{records}"
        if first in codes:
            kind, title = "code_in_category", f'In {column}, {first} looks like a code for "not known"'
            seen, action = f"{seen} It is taken as a real category.", _fix(column, first, section)
        else:
            kind, title = "categories_differ", f"The census and the survey differ widely in {column}"
            seen += (
                ' The sources may use different codes, one may have a code for "not known", or one may lack a group.'
            )
            action = f"Check that both files are whole, and translate or empty the codes with `codes.{column}`."
        yield Finding(
            "serious" if is_grave else "check", kind, title, seen, action, float(persons), area, column=column
        )


def _apart(rows: pd.DataFrame) -> dict[str, pd.DataFrame]:
    """Each area's shares of any values that are several times commoner in one source, furthest apart first."""
    counts = rows[["census", "ccs"]]
    sizes = counts.groupby(AUTHORITY).transform("sum").to_numpy()
    shares = counts / sizes.clip(1)
    low, high = np.sort(shares.to_numpy(), axis=1).T * sizes.min(axis=1)
    # People come in households, so chance is about twice as wide as for persons drawn one by one.
    is_apart = (high >= _FEWEST) & (high > _TIMES * low) & (high - low > _ERRORS * np.sqrt(2 * (high + low)))
    found = shares[is_apart].iloc[np.argsort((low - high)[is_apart], kind="stable")]
    return {str(area): own.droplevel(AUTHORITY) for area, own in found.groupby(AUTHORITY)}


def _coded(
    table: pd.DataFrame, column: str, records: str, codes: list[str], population: pd.Series
) -> Iterator[Finding]:
    """A code in both sources, or in the only one with the column. A word such as `unknown` may be a category."""
    totals = table.groupby("value").sum()
    shares = (totals / totals.sum()).max(axis=1).reindex(codes)
    if column in KINDS and len(codes) and shares.max() >= _LEAST_SHARE:
        code = str(shares.idxmax())
        is_out_of_place = not code[0].isalpha() and totals.index.drop(codes).str.contains("[A-Za-z]{3}").any()
        yield Finding(
            "serious" if is_out_of_place and shares[code] >= _SERIOUS_SHARE else "check",
            "code_in_category",
            f'In {column}, {code} looks like a code for "not known"',
            f"{counted(totals.loc[code].sum(), 'record')} of {records} have it. It is taken as a real category, and is "
            "estimated and imputed like any other.",
            _fix(column, code, "inputs"),
            float(shares[code] * population.sum()),
            column=column,
        )


def _blank(table: pd.DataFrame, column: str, records: str, population: pd.Series) -> Iterator[Finding]:
    """Ages and sexes that are often missing, and other answers that one source or authority lacks far more often."""
    sizes = table.groupby(AUTHORITY).sum()
    blanks = (
        table[table.index.get_level_values("value") == BLANK].groupby(AUTHORITY).sum().reindex(sizes.index).fillna(0)
    )
    shares = blanks / sizes.where(sizes >= _FEWEST)
    if column in _ESSENTIAL:
        usual = 0.0 if table.shape[1] == 2 else 1.0
    else:
        usual = shares.median().min() if column in KINDS else 1.0
    for source, share in shares.items():
        if len(gaps := share[share > usual + _MOST_BLANK]):
            name = "census" if source == "census" else "survey"
            where = "" if len(gaps) == len(shares) else f" in {examples(gaps.index)}"
            yield Finding(
                "serious" if column in _ESSENTIAL else "check",
                "answers_missing",
                f"The {name} often lacks {column}",
                "It is blank, or cannot be read, for "
                f"{blanks[source][gaps.index].sum() / sizes[source][gaps.index].sum():.0%} of its {records}{where}. "
                "Part of the column may have been lost, or be in codes that are not known.",
                f"Look at the column in {source}_{records}.",
                float((gaps * population).sum()),
                gaps.index[0] if len(gaps) == 1 and where else ALL,
                column=column,
            )
