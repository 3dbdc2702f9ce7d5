"""Plain words for the names in the settings and the results. A name that is not here is shown as it is spelt."""

METHODS = {
    "logistic": ("Logistic model", "models the chance that the census counted each kind of person and household"),
    "multinomial": ("Multinomial model", "models missed households and missed members of households together"),
    "ratio": ("Ratio", "applies the sampled postcodes' ratio of true to counted persons to their wider area"),
    "synthetic": ("Ratio, shared evenly", "gives each authority the ratios of its wider area"),
    "direct": ("Ratio, own sample only", "takes each authority's ratios from its own sample"),
    "local_fixed_effects": (
        "Ratio, with local effects",
        "lets each authority differ from the ratios of its wider area",
    ),
    "regression": ("Regression", "fits a line of true against counted persons through the sampled postcodes"),
    "dual_system": ("Dual system", "divides the count of each group by the share of the survey that the census found"),
    "greg": ("Weighted survey (GREG)", "weights the survey to agree with the census; it is known to come out low"),
    "preg": (
        "Weighted survey (PREG)",
        "weights the survey, and allows for those whom it missed or grouped differently",
    ),
    "response_propensity": ("Survey response model", "weights the survey by each person's chance of answering it"),
    "triple_system": ("Three lists, independent", "adds a register, and takes the three lists to be independent"),
    "log_linear": ("Three lists, dependent", "adds a register, and lets the three lists depend on one another"),
}
"""The name of each method of estimation, and what it does."""

_OUTSIDE_COUNT = "the households were brought to an outside count"
_REBUILT = f"{_OUTSIDE_COUNT}, and the persons were worked out again from those households"
_DUMMY_FORMS = "the missed households were raised to the number of occupied homes from which no form came"
_TWO_TO_ONE = "the missed persons were worked out from the occupied homes that sent no form (Scotland's 2:1 method)"
DEPENDENCE = {
    "households": f"{_OUTSIDE_COUNT}, and the persons were left as they were",
    "direct": f"{_OUTSIDE_COUNT}, and the persons were raised with their households",
    "apportioned": f"{_OUTSIDE_COUNT}, with most going to the kinds of household that were counted worst",
    "tiers": f"{_OUTSIDE_COUNT}, with most going to the places and the kinds of household that were counted worst",
    "within_household": _REBUILT,
    "within_household_apportioned": _REBUILT,
    "within_household_tiers": _REBUILT,
    "odds_ratio": "the number whom both sources missed was multiplied by an odds ratio",
    "occupied_households": _DUMMY_FORMS,
    "two_to_one": _TWO_TO_ONE,
    "occupied_households_two_to_one": f"{_DUMMY_FORMS}, and then {_TWO_TO_ONE}",
    "weighting_class": "the share of households that answered the census was measured from a register",
}
"""What each adjustment for dependence did."""

_POOLED = "Joined with neighbouring groups until there were enough."
_NOT_COPIED = "It stays in the database, and is never copied."
RULES = {
    "second return": ("The census holds a record twice", f"The spare record is not in the estimate. {_NOT_COPIED}"),
    "late return": (
        "A census form came after the survey began",
        "Not used to measure coverage, since the survey may have prompted it. It stays in the database.",
    ),
    "imputed return": ("The census office made up a record", f"Not used to measure coverage. {_NOT_COPIED}"),
    "out-mover": ("Moved out between census day and the survey", "Sought in the census at the surveyed address."),
    "in-mover": ("Moved in between census day and the survey", "Counted among the movers."),
    "movers by procedure A": ("The survey lists those who moved out", "They stand for all who moved."),
    "movers by procedure B": ("The survey lists those who moved in", "They are sought where they lived on census day."),
    "movers by procedure C": (
        "The survey lists those who moved in and out",
        "Those who moved in give the number of movers. Those who moved out show how well movers were counted.",
    ),
    "household moved in, unmarked": (
        "A household had moved in, and did not say so",
        "Taken as counted where the census has it.",
    ),
    "stratum with one cluster": (
        "A part of the sample (a stratum) has only one place",
        "Joined with similar parts, to work out the interval only.",
    ),
    "E-sample with reasons": (
        "Census records were checked in the field",
        "The check gives the duplicates and the records of nobody. The links give those in the wrong place.",
    ),
    "E-sample without reasons": (
        "Census records were checked in the field, with no reasons given",
        "Its meaning of “the right place” was worked out from the links.",
    ),
    "sparse cell": ("A group has few links", _POOLED),
    "cell with no matches": ("A group has no links", _POOLED),
    "cell with no census count": (
        "The census counted nobody in a group",
        "Estimated as zero. Any whom the survey found there raise the neighbouring groups.",
    ),
    "separation": (
        "In one category, the census found everybody in the survey, or nobody",
        "Its coverage is drawn a little towards the average.",
    ),
    "no convergence": (
        "The coverage model could not be fitted",
        "The simpler dual system method is used in its place.",
    ),
    "helper model did not converge": ("A supporting model did not settle", "Its last values are used."),
    "weight capped": ("A record would stand for very many people", "Held at the largest weight that the study allows."),
    "small post-stratum of households": (
        "A group of households is too small to compare with the outside count",
        "Joined with neighbouring groups first.",
    ),
    "no alternative households": ("The outside count of households leaves out an area", "It is not adjusted there."),
    "alternative below the estimate": (
        "In a group, the outside count of households is below the survey's estimate",
        "The estimate is lowered to it, unless the study chose to keep the estimate.",
    ),
    "alternative below the census count": (
        "In a group, the outside count of households is below the census count",
        "The census count is taken, and the authority's other groups are lowered to keep its total.",
    ),
    "alternative for the sampled areas only": (
        "The outside count of households covers only the sampled areas",
        "It gives the odds ratio of each estimation area.",
    ),
    "alternative taken as exact": (
        "The outside count of households has no stated error",
        "It is taken as exact, so the number of households has no interval.",
    ),
    "alternative far from the estimate": (
        "The outside count of households is far from the survey's estimate",
        "Used as given. Check the outside count and the linkage.",
    ),
}
"""The situation and the treatment, for those rules of the estimation whose own words are technical."""

CONTROL_CHANGES = {
    "rounding": "Rounded to a whole number",
    "below the census count": "Raised to the census count, since no counted record is removed",
    "overcount elsewhere": "Lowered, because another authority was counted above its estimate",
    "consistency": "Moved so that the tables agree with one another",
    "attainability": "Moved so that copies of real households can meet it",
}

DONOR_POOLS = {
    "class": "Similar places in it",
    "authority": "Anywhere in it",
    "estimation_area": "Its neighbours too",
}
"""Where the copied records came from, by the widest pool of donors."""

AUDIT_CHECKS = {
    "current": "Up to date",
    "census_present": "No record lost",
    "census_unchanged": "No answer changed",
    "register": "Register records",
    "terms": "Limits and controls as given",
    "reading": "Reading of the columns",
    "filling": "Filled answers",
    "kept_true": "Line numbers and counts",
    "communal": "Communal establishments",
    "pools": "Donors' areas",
    "postcode_cap": "Postcode limit",
    "hosts": "Enlarged households",
    "records": "The imputer's tables",
}
"""The checks of the audit whose own names say little."""
