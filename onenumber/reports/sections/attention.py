"""What needs attention: the study's one list of findings, as `quality/attention.parquet` has it."""

from collections.abc import Collection, Sequence

from markupsafe import Markup

from census_core.pages.blocks import Block, Notice, Tone, code
from onenumber.attention.finding import Finding

_TONES: dict[str, Tone] = {"serious": "serious", "check": "warning", "note": "note"}
_MEANINGS = {
    "serious": "“Serious” means: do not publish until it is explained.",
    "check": "“Check” means that somebody should look.",
    "note": "A note is something to know when you use the figures.",
}


def blocks(findings: Sequence[Finding], sections: Collection[str]) -> list[Block]:
    """The findings in their order. Each leads to its evidence, if that is in one of the page's `sections`."""
    levels = {finding.level for finding in findings}
    found: list[Block] = [
        Notice(_TONES[it.level], it.title, _with_code(it.body), it.topic if it.topic in sections else "")
        for it in findings
    ]
    if levels <= {"note"}:
        return [Notice("good", "Nothing needs action", "No check of the stages that have run found a fault."), *found]
    meanings = " ".join(meaning for level, meaning in _MEANINGS.items() if level in levels)
    return [f"{meanings} Within each kind, those that could move the figures most come first.", *found]


def _with_code(text: str) -> Markup:
    """Backticks mark commands and settings."""
    return Markup().join(code(part) if place % 2 else part for place, part in enumerate(text.split("`")))
