"""The exact stage: ordered match keys, each accepted only where it is unique in both sources."""

import numpy as np

from linkage.blocking.joining import Proposal, join
from linkage.comparing.names import given_names_conflict
from linkage.fellegi_sunter.model import Model
from linkage.pairs import Pairs
from linkage.records import Records

_WHOLE = {"first_name": "given_joined"}


def exact_links(left: Records, right: Records, model: Model) -> list[Proposal]:
    """The links of each match key, named for it. A record that an earlier key linked is not linked again.

    A key on the first name is on the whole name: all the words of the field must agree, and no middle name may
    conflict. No key links two records that conflict in a field that a person has for life, such as an identifier,
    and a masked identifier is no key.
    """
    left_free, right_free = np.ones(len(left), dtype=bool), np.ones(len(right), dtype=bool)
    links = []
    for columns in left.settings.exact_keys:
        if all(left.has(name) and right.has(name) for name in columns):
            whole = [_WHOLE.get(name, name) for name in columns]
            left_rows, right_rows, _ = join(left.key(*whole), right.key(*whole), largest=1)
            free = left_free[left_rows] & right_free[right_rows]
            for name in set(columns) & set(left.settings.compared):
                free &= ~Pairs(left, right, left_rows, right_rows).masked(name)
            outcomes = model.compare(Pairs(left, right, left_rows[free], right_rows[free]))
            conflicts = [outcomes[name].conflicts(each.levels) for name, each in model.table.items() if each.lifelong]
            free[free] = ~np.any([*conflicts, given_names_conflict(outcomes) & ("first_name" in columns)], axis=0)
            left_free[left_rows[free]] = right_free[right_rows[free]] = False
            links.append(Proposal.of(" + ".join(columns), left_rows[free], right_rows[free]))
    return links
