"""The short cuts that make linkage quick change nothing."""

import numpy as np
import pandas as pd
import pyarrow as pa
from hypothesis import given
from hypothesis import strategies as st
from rapidfuzz.distance import OSA, JaroWinkler

from census_core.reading import standard_persons
from census_core.settings.inputs import FileSettings
from census_core.settings.linkage import LinkageSettings
from census_core.tasks import Progress
from linkage import match
from linkage.any_files.running import match_persons
from linkage.columns import Column
from linkage.comparing.frequencies import Counts
from linkage.comparing.texts import LetterBounds
from linkage.engine.sieving import PairSieve
from linkage.engine.starting import starting_model
from linkage.pairs import Pairs
from tests.linkage.people import COLUMNS, records, town

WORDS = st.text("aabceqй1", min_size=1, max_size=40)


@given(WORDS, WORDS)
def test_no_two_texts_are_more_alike_than_their_letters_allow(left, right):
    column = Column(np.arange(2), np.array([left, right], dtype=object))
    bounds = LetterBounds(column, column, np.array([0]), np.array([1]))
    assert bounds.least_edits[0] <= OSA.distance(left, right)
    assert bounds.most_similarity(left[0] == right[0])[0] >= JaroWinkler.similarity(left, right)


def test_the_sieve_drops_most_pairs_and_no_true_or_near_one():
    census = town()[0]
    left, right = records(census[:500]), records(census[:500].assign(postcode=census["postcode"][::-1][:500].array))
    pairs = Pairs(left, right, *np.divmod(np.arange(500**2), 500))
    kept = PairSieve(starting_model(Counts.of(right), right.settings), 100_000)(pairs)
    is_true, is_near = pairs.left_rows == pairs.right_rows, pairs.agree("postcode")
    assert (is_true & ~is_near).any()
    assert kept[is_true | is_near].all()
    assert kept[~is_near].mean() < 0.05


def test_pieces_and_threads_change_no_result(monkeypatch):
    persons = pd.concat(town()[:2])[COLUMNS]
    whole, cores = match(persons), pa.cpu_count()
    monkeypatch.setattr("linkage.threads.PAIRS_AT_ONCE", 3000)
    pa.set_cpu_count(3)
    try:
        pd.testing.assert_frame_equal(match(persons.sample(frac=1, random_state=1)), whole, check_exact=True)
    finally:
        pa.set_cpu_count(cores)


def test_only_long_work_tells_of_its_progress(monkeypatch):
    progress, notes = Progress(), []
    progress.note = notes.append
    files = {"persons": standard_persons(town()[0][:60])}
    match_persons(files, FileSettings(), LinkageSettings(), progress=progress)
    assert not notes
    monkeypatch.setattr("linkage.any_files.running._LONG_WORK", 60)
    match_persons(files, FileSettings(), LinkageSettings(), progress=progress)
    assert len(notes) > 3
