"""The `[linkage]` table of study.toml."""

from collections.abc import Collection
from typing import Annotated, Literal, Self

from pydantic import Field, model_validator

from census_core.schemas import KINDS
from census_core.settings.section import Section

ComparisonKind = Literal["identifier", "telephone", "text", "category", "date", "number"]


def columns_of(comparison: str, present: Collection[str] = ()) -> list[str]:
    """The columns that a comparison names: two for `phone+mobile`, unless a column of that very name is `present`."""
    return [comparison] if comparison in present else [name.strip() for name in comparison.split("+")]


class LinkageSettings(Section):
    """How records are linked."""

    exact_keys: tuple[Annotated[tuple[str, ...], Field(min_length=1)], ...] = Field(
        (
            ("first_name", "last_name", "date_of_birth", "postcode"),
            ("first_name", "last_name", "date_of_birth", "address"),
        ),
        description="The match keys of the exact stage, in order. Each lists columns that must all agree after "
        "cleaning: any of yours, or `first_initial`, `last_initial`, `first_sound` and `last_sound`. "
        "A key links two records only if nobody else in either source shares it. `first_name` stands for the whole of "
        "the given names, with no conflict in a middle name or suffix. `[]` turns the stage off.",
    )
    comparisons: dict[str, ComparisonKind] = Field(
        default_factory=dict,
        description='Further columns to compare, each with its kind, such as `{ phone = "telephone" }`. '
        "An `identifier` or `telephone` also finds candidates; `text` allows for misspelling; a `category` does not; "
        "a `date` or `number` is graded by closeness. "
        'Join columns that hold one kind of value in any order with `+`, as in `{ "phone+mobile" = "telephone" }`.',
    )
    ignore: tuple[str, ...] = Field((), description="Columns that linkage must not use, such as `ethnicity`.")
    placeholders: tuple[str, ...] = Field(
        (), description="Words that stand for a missing name in your data, beyond such as `Unknown` and `Occupier`."
    )
    model: str | None = Field(
        None, description="A saved model, such as an earlier `matching/model.json`, to use instead of fitting one."
    )
    accept: float = Field(0.99, ge=0.5, le=1, description="A pair at least this probable is linked without review.")
    reject: float = Field(
        0.02, ge=0.0001, le=1, description="A pair less probable than this is rejected. Those between go to review."
    )
    candidates: int = Field(20, ge=1, le=200, description="How many census candidates an unlinked survey record gets.")
    largest_block: int = Field(
        2500,
        ge=1,
        le=10_000_000,
        description="The most pairs that one value of a blocking key may propose. "
        "A larger block is split by sex, age and initials, and what is still too large is skipped and reported.",
    )
    max_rounds: int = Field(
        30, ge=1, le=1000, description="The most rounds of EM. A fit that has not settled by then is reported."
    )

    @property
    def compared(self) -> dict[str, ComparisonKind]:
        """The kind of every further column that the comparisons may name, whichever way a `+` is meant."""
        parts = {name: kind for each, kind in self.comparisons.items() for name in columns_of(each)}
        return {name: kind for name, kind in parts.items() if name not in KINDS} | self.comparisons

    def compared_among(self, present: Collection[str]) -> dict[str, ComparisonKind]:
        """The kind of each column that the comparisons name in a table which has these columns."""
        return {name: kind for each, kind in self.comparisons.items() for name in columns_of(each, present)}

    @property
    def identifying(self) -> list[str]:
        """The further columns that are compared as anything but categories. No message shows their values."""
        return [name for name, kind in self.compared.items() if kind != "category"]

    @model_validator(mode="after")
    def _settings_agree(self) -> Self:
        if self.reject > self.accept:
            raise ValueError(f"reject ({self.reject}) must not be above accept ({self.accept})")
        if both := sorted(set(self.ignore) & set(self.compared)):
            raise ValueError(f"{both[0]} is in both ignore and comparisons: take it out of one")
        return self
