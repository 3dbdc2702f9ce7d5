"""The first draw of donors: a balanced sample, whose inclusion probabilities are calibrated to the shortfalls.

An *action* copies a donor household, or adds a copy of a donor person to a recipient household. With n possible
actions and k controls:

    A  `effects`         (k + 1, n)   what each action adds to each control; the last row is for the share
    t  `shortfalls`      (k + 1,)     each control, less what the database has so far
    p  `probabilities`   (n,)         each action's inclusion probability

The draw is a vector s of zeros and ones with E(s) = p and A s close to t. It has five steps:

1. List the possible actions. Each stays in its donor's site: the smallest area that the controls tell apart.
2. Start p from the donors' rates of being missed.
3. Rake p until A p = t, and again towards the dummy forms.
4. Draw a balanced sample, by permanent random numbers.
5. Admit what was drawn as far as the limits allow, and find a recipient for each person.

`repair` then closes the gaps t - A s that are left.
"""

import numpy as np
from scipy import sparse

from census_core.seeds import permanent_numbers
from imputation.area.weights import DEFAULT_SHARE, MissRates, with_dummy_forms
from imputation.hosting.matching import ExactMatching
from imputation.sampling import PpsSampler
from imputation.selection.actions import additions, copies, is_copy
from imputation.selection.auxiliaries import Auxiliaries
from imputation.selection.balanced_sample import balanced_sample
from imputation.selection.raking import rake
from imputation.selection.recipients import Recipients
from imputation.selection.state import Selection

_HARD_SLACK, _SOFT_SLACK, _SHARE_SLACK = 0.002, 0.05, 0.2
"""The ridge penalties in raking. The larger one is, the more readily its row gives way."""

_USED_BEFORE = 0.002
"""The factor on a donor's chance for each earlier use."""

_HIGHEST_START = 0.9
_FORM_ROUNDS, _FORM_SLACK, _LEAST_FORM_SLACK = 2, 0.1, 0.5
_ATTEMPTS = 6


def draw(
    selection: Selection,
    rates: MissRates,
    matching: ExactMatching,
    auxiliaries: Auxiliaries,
    share: float | None,
    max_uses: int,
) -> None:
    """Add actions that come close to the goal, with `share` of all imputed persons in counted households.

    With no share, the draw starts from the default one, and raking moves it as it moves everything else.
    """
    homes = _controlled_households(selection)
    recipients = Recipients(selection, homes, matching, turn=0)
    actions = _with_recipients_in_reach(natural_actions(selection, homes, max_uses), recipients)
    actions, effects = _within_controls(selection, actions)
    if not len(actions):
        return
    first = DEFAULT_SHARE if share is None else share
    start = _starting_probabilities(selection, actions, effects, rates, first)
    effects, probabilities = _calibrated(selection, actions, effects, start, share)
    chosen = balanced_sample(selection, actions, effects, probabilities, rates, auxiliaries, max_uses)
    _admit_copies(selection, chosen[is_copy(chosen)], max_uses)
    waiting = chosen[~is_copy(chosen)]
    for attempt in range(_ATTEMPTS):
        if attempt and len(waiting):
            recipients = Recipients(selection, homes, matching, attempt)
            waiting = _with_recipients_in_reach(waiting, recipients, is_due=attempt >= _ATTEMPTS // 2)
        waiting = _admit_additions(selection, waiting, recipients, max_uses)


def _controlled_households(selection: Selection) -> np.ndarray:
    """The authority's own private households, in the sites that have any control."""
    population = selection.population
    has_controls = selection.ledger.site_rows.sum(axis=1) > 0
    controlled = has_controls[selection.places.cell_site[population.cell]]
    return np.flatnonzero(population.private & (population.cell >= 0) & controlled)


def _within_controls(selection: Selection, actions: np.ndarray) -> tuple[np.ndarray, sparse.csc_array]:
    """The actions that add nothing to a control which is met already, and their columns of A."""
    effects = selection.ledger.effects(actions)
    is_full = selection.goal.is_firm & (selection.shortfalls <= 0) & ~selection.ledger.can_fall
    usable = effects.T @ is_full.astype(float) <= 0
    return actions[usable], effects[:, usable]


def _calibrated(
    selection: Selection, actions: np.ndarray, effects: sparse.csc_array, start: np.ndarray, share: float | None
) -> tuple[sparse.csc_array, np.ndarray]:
    """Step 3. Gives the rows on which the sample is to be balanced, (k + 1, n), and the raked p."""
    share_row = sparse.csc_array(_share_balance(selection, actions, share)[None])
    effects = sparse.vstack([effects[:-1], share_row], format="csc")
    goal, shortfalls = selection.goal, selection.shortfalls
    shortfalls[-1] = -_share_balance(selection, selection.actions, share).sum()
    slack = np.append(np.where(goal.is_firm & (goal.weights > 0), _HARD_SLACK, _SOFT_SLACK)[:-1], _SHARE_SLACK)
    by_kind, forms = _kinds(selection, actions)
    probabilities = _filling_forms(effects, rake(effects, start, shortfalls, slack), slack, by_kind, forms)
    return effects, probabilities


def natural_actions(selection: Selection, own: np.ndarray, max_uses: float) -> np.ndarray:
    """Each household copied into its own cell, then each person added to a household like their own without them."""
    population = selection.population
    households = own[population.can_be_copied[own]]
    persons = population.members_of(own[population.members[own] > 1])[1]
    persons = persons[population.can_be_left_out[persons] & population.can_be_added[persons]]
    homes = population.home[persons]
    actions = np.concatenate(
        [
            copies(households, population.cell[households]),
            additions(persons, homes, population.cell[homes], population.members[homes] - 1),
        ]
    )
    return actions[selection.most_uses(actions, selection.uses) < max_uses]


def _with_recipients_in_reach(actions: np.ndarray, recipients: Recipients, is_due: bool = False) -> np.ndarray:
    """The actions with each addition that has no match in its bucket, or `is_due` to move, sent to one that has.

    A spouse, for one, can only go where a married head lacks one. An addition with no match anywhere is dropped.
    """
    added = np.flatnonzero(~is_copy(actions))
    lost = added[is_due | ~recipients.has_match(actions[added])]
    found, actions = recipients.any_match(actions["donor"][lost], True), actions.copy()
    actions[lost] = recipients.as_additions(actions["donor"][lost], found)
    return np.delete(actions, lost[found < 0])


def _share_balance(selection: Selection, actions: np.ndarray, share: float | None) -> np.ndarray:
    """The row of A for the share: 1 - share for an added person, and -share x members for a copied household.

    It adds up to zero just when added persons / all imputed persons = share. With no share it is empty.
    """
    if share is None:
        return np.zeros(len(actions))
    balance = np.full(len(actions), 1 - share)
    balance[is_copy(actions)] = -share * selection.population.members[actions["donor"][is_copy(actions)]]
    return balance


def _starting_probabilities(
    selection: Selection, actions: np.ndarray, effects: sparse.csc_array, rates: MissRates, share: float
) -> np.ndarray:
    """Step 2. The donors' rates of being missed, scaled in turn:

    - down, for each earlier use of the donor;
    - within copies and within additions, so that their expected persons are as 1 - share to share;
    - all together, so that the sum of A p is the sum of the shortfalls;
    - among the copies, towards the output areas and types where dummy forms were left.
    """
    population, copied = selection.population, is_copy(actions)
    households = actions["donor"][copied]
    probabilities = np.concatenate([rates.households[households], rates.persons[actions["donor"][~copied]]])
    probabilities *= _USED_BEFORE ** selection.most_uses(actions, selection.uses)
    share = float(np.clip(share, 0.001, 0.999))
    probabilities[copied] *= (1 - share) / max(probabilities[copied] @ population.members[households], 1e-300)
    probabilities[~copied] *= share / max(probabilities[~copied].sum(), 1e-300)
    expected = (effects @ probabilities)[:-1]
    rising = ~selection.ledger.can_fall[:-1]
    rows = rising if expected[rising].any() else expected > 0
    probabilities *= max(selection.shortfalls[:-1][rows].clip(min=0).sum(), 1e-3) / max(expected[rows].sum(), 1e-12)
    if not len(selection.actions):
        probabilities[copied] = with_dummy_forms(population, households, probabilities[copied])
    return np.minimum(probabilities, _HIGHEST_START)


def _kinds(selection: Selection, actions: np.ndarray) -> tuple[sparse.csr_array, np.ndarray]:
    """A row for the copies of each site and type, (kinds, n); and the dummy forms that wait for them, (kinds,)."""
    places, (household_types, form_types) = selection.places, selection.population.types
    span = household_types.max() + 1

    def kinds_of(copied: np.ndarray) -> np.ndarray:
        return places.cell_site[copied["cell"]] * span + household_types[copied["donor"]]

    kinds, row = np.unique(kinds_of(actions[is_copy(actions)]), return_inverse=True)
    form_kinds = places.cell_site[places.postcode_cell[places.form_postcode]] * span + form_types
    forms = np.bincount(form_kinds, minlength=len(places.sites) * span)
    forms -= np.bincount(kinds_of(selection.actions[is_copy(selection.actions)]), minlength=len(forms))
    entries = (np.ones(len(row)), (row, np.flatnonzero(is_copy(actions))))
    return sparse.csr_array(entries, shape=(len(kinds), len(actions))), forms[kinds]


def _filling_forms(
    effects: sparse.csc_array,
    probabilities: np.ndarray,
    slack: np.ndarray,
    by_kind: sparse.csr_array,
    forms: np.ndarray,
) -> np.ndarray:
    """Rake again, with the same totals, so that kinds of household with forms to spare come nearer to filling them."""
    totals, expected = effects @ probabilities, by_kind @ probabilities
    wanted = forms * min(1, expected.sum() / max(forms.clip(min=0).sum(), 1))
    short = np.zeros(len(forms), dtype=bool)
    for _ in range(_FORM_ROUNDS):
        newly_short = ~short & (by_kind @ probabilities < wanted - 0.25)
        if not newly_short.any():
            break
        short |= newly_short
        form_slack = np.maximum(_FORM_SLACK * wanted[short], _LEAST_FORM_SLACK)
        rows = sparse.vstack([effects, by_kind[short].tocsc()], format="csc")
        probabilities = rake(
            rows, probabilities, np.append(totals, wanted[short]), np.append(slack / 10, form_slack), iterations=6
        )
    return probabilities


def _admit_copies(selection: Selection, waiting: np.ndarray, max_uses: int) -> None:
    """Admit each copy in its donor's cell or, if a limit forbids that, in another cell of the site."""
    cell_site = selection.places.cell_site
    for attempt in range(_ATTEMPTS):
        if not len(waiting):
            return
        waiting = waiting[~selection.admit(waiting, max_uses)]
        numbers = permanent_numbers(selection.population.household_keys[waiting["donor"]], -max_uses, attempt)
        cells = PpsSampler(cell_site, selection.cell_room).draw(cell_site[waiting["cell"]], numbers)
        waiting = copies(waiting["donor"], cells)[cells >= 0]


def _admit_additions(selection: Selection, waiting: np.ndarray, recipients: Recipients, max_uses: int) -> np.ndarray:
    """Find recipients, and give back the additions that found none. The repair makes good any that never do."""
    found = recipients.find(waiting["donor"], recipients.bucket(waiting))
    placed = found >= 0
    placed[placed] = selection.admit(recipients.as_additions(waiting["donor"][placed], found[placed]), max_uses)
    return waiting[~placed]
