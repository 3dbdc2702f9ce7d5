"""The code of each postcode, in a column that has one value in each area."""

import pandas as pd

from census_core.derived import LEVELS
from census_core.frames import TEXT
from census_core.structure.kinds import AreaCode

_LEVELS = ("postcode", *LEVELS, "nation")


def area_codes(code: AreaCode, values: pd.Series, records: pd.DataFrame, geography: pd.DataFrame) -> pd.Series:
    """The code of each postcode of the geography: the usual one among the counted `records` that have these `values`.

    A postcode where nobody was counted has the geography's column of that name, or the code of a larger area within
    which it does not vary, or none.
    """
    codes = geography.get(code.same_as or values.name, pd.Series(index=geography.index, dtype=TEXT)).astype(TEXT)
    if code.same_as:
        return codes
    for level in ("local_authority", "output_area", "postcode"):
        counts = pd.DataFrame({"area": records[level], "code": values}).value_counts(sort=False).reset_index()
        usual = counts.sort_values(["count", "code"]).drop_duplicates("area", keep="last").set_index("area")["code"]
        if level != "postcode":
            is_uniform = counts["area"].value_counts().eq(1)[usual.index]
            usual = usual if level == code.level else usual[is_uniform & (values.name not in geography)]
        if _LEVELS.index(level) >= _LEVELS.index(code.level):
            codes = geography[level].map(usual).astype(TEXT).fillna(codes)
    return codes
