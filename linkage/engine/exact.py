"""The exact stage: ordered match keys, each accepted only where it is unique in both sources."""

import numpy as np

from linkage.blocking.joining import Proposal, join
from linkage.records import Records


def exact_links(left: Records, right: Records) -> list[Proposal]:
    """The links of each match key, named for it. A record that an earlier key linked is not linked again."""
    left_free, right_free = np.ones(len(left), dtype=bool), np.ones(len(right), dtype=bool)
    links = []
    for columns in left.settings.exact_keys:
        if all(left.has(name) and right.has(name) for name in columns):
            left_rows, right_rows, _ = join(left.key(*columns), right.key(*columns), largest=1)
            free = left_free[left_rows] & right_free[right_rows]
            left_free[left_rows[free]] = right_free[right_rows[free]] = False
            links.append(Proposal(" + ".join(columns), left_rows[free], right_rows[free]))
    return links
