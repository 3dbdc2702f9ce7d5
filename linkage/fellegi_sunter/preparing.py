"""What is settled about a model before EM: the fields that can tell anything, and u for persons apart."""

from dataclasses import replace

import numpy as np

from census_core.seeds import generator
from linkage.fellegi_sunter.diagnosing import too_little_to_go_on
from linkage.fellegi_sunter.model import Model
from linkage.pairs import Pairs
from linkage.records import Records

_RANDOM_PAIRS, _SAMPLED_RECORDS = 80_000, 10_000
_LEAST_CONSTANT = 20


def prepared_model(start: Model, left: Records, right: Records, seed: int) -> Model:
    """The model without the fields that can tell nothing, and with u for persons apart from random pairs."""
    table = start.table
    reasons = {name: _why_useless(each.columns or (name,), left, right) for name, each in table.items()}
    useless = {name: reason for name, reason in reasons.items() if reason}
    notes = tuple(
        f"{name} carries no weight: {reason}."
        for name, reason in useless.items()
        if name not in start.settings.ignore and (table[name].expected or (name in left.frame and name in right.frame))
    )
    if any(side.optional("latitude").known.any() and not side.located.any() for side in (left, right)):
        notes += ("latitude and longitude are not used: their values are not degrees, such as -1.9441 and 30.0619.",)
    pairs = _random_pairs(left, right, generator(seed, "linkage", "random pairs"))
    outcomes = start.compare(pairs)
    two_persons = start.evidence(outcomes) < np.log2(max(len(right), 1000))
    rows = pairs.right_rows[:_SAMPLED_RECORDS]
    identical = start.compare(Pairs(right, right, rows, rows))
    strangers = {name: outcome[two_persons] for name, outcome in outcomes.items()}
    comparisons = {
        name: m_and_u.with_u_apart(strangers[name], identical[name])
        for name, m_and_u in start.comparisons.items()
        if name not in useless
    }
    notes += too_little_to_go_on(replace(start, comparisons=comparisons), left, right)
    return replace(start, comparisons=comparisons, notes=notes)


def _random_pairs(left: Records, right: Records, random: np.random.Generator) -> Pairs:
    everything = len(left) * len(right)
    numbers = random.choice(everything, min(_RANDOM_PAIRS, everything), replace=False, shuffle=False)
    return Pairs(left, right, *np.divmod(numbers, max(len(right), 1)))


def _why_useless(columns: tuple[str, ...], left: Records, right: Records) -> str | None:
    shared = [column for column in columns if left.has(column) and right.has(column)]
    if not shared:
        return "it is missing from all the records of a source"
    values = np.concatenate([left.key(shared[0]), right.key(shared[0])])
    values = values[values > 0]
    return "every record has the same value" if len(values) >= _LEAST_CONSTANT and (values == values[0]).all() else None
