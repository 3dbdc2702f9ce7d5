"""`match --review`: from any files to the queue, and from the decisions back to the pairs and the clusters."""

from pathlib import Path

import numpy as np
import pandas as pd
import pytest
from hypothesis import given
from hypothesis import strategies as st
from typer.testing import CliRunner

from census_core.errors import InputError
from linkage.review import oversight
from linkage.review.decisions import log
from linkage.review.decisions.clusters import regrouped
from linkage.review.decisions.verdicts import CENSUS_DUPLICATE, RecordPair, Verdict
from onenumber.cli import app
from tests.linkage.review.made_up import answer, asked, decide, person, reach, reviewer
from tests.linkage.review.plain_files import MEMBERS, ONE, PATIENTS, TWO


def copies(one, other):
    return RecordPair.of(CENSUS_DUPLICATE, one, other)


def imported(rows):
    Path("given.csv").write_text("left_id,right_id,verdict\n" + "\n".join(rows))
    command = ["review", "team", "--import", "given.csv", "--export", "decisions.csv"]
    CliRunner().invoke(app, command, catch_exceptions=False)


def test_the_same_match_again_applies_the_decisions_to_the_pairs_and_the_clusters(plain):
    assert "--review DIR" in plain.match(TWO, "").stderr
    automatic = Path("pairs.csv").read_bytes()
    assert "onenumber review team" in plain.match(TWO).stderr
    assert Path("pairs.csv").read_bytes() == automatic
    assert plain.pairs("review") == {"a3 b3", "a4 b4"}
    assert plain.persons() == {"007 b1", "a2 b2", "a3 b3", "a4 b4"}

    with plain.review() as service:
        ann = reviewer(service, "ann")
        assert str(oversight.state(service).advice).startswith("Go on for 2 more cases")
        answer(ann, reach(ann, person("a3", "b3")))
        answer(ann, reach(ann, person("a4", "b4")), person("a4", "b4"))
        assert str(oversight.state(service).advice) == "You can stop: every doubtful case is decided."

    assert "3 pairs linked and 0 for review" in plain.match(TWO, "--review team --with-fields").stdout
    assert (plain.pairs("linked"), plain.pairs("rejected")) == ({"007 b1", "a2 b2", "a4 b4"}, {"a3 b3"})
    assert plain.persons() == {"007 b1", "a2 b2", "a4 b4"}


def test_in_one_file_two_groups_of_records_are_one_question(plain):
    plain.match(ONE)
    assert plain.pairs("review") == {"a3 b3", "a3 b6", "a4 b4"}
    with plain.review() as service:
        ann = reviewer(service, "ann")
        assert service.queue().waiting() == 2
        view = reach(ann, copies("a3", "b3"))
        assert asked(view) == {copies("a3", "b3")}
        assert [shown.record.id for shown in view.layout.connecting[1]] == ["b6"]
        refusal = decide(ann, view, {copies("a3", "b3"): False})
        decide(ann, reach(ann, copies("a4", "b4")), {copies("a4", "b4"): None})

        plain.match(ONE)
        assert (plain.pairs("rejected"), plain.pairs("review")) == ({"a3 b3", "a3 b6"}, {"a4 b4"})
        assert plain.persons() == {"007 b1", "a2 b2", "b3 b6", "a4 b4"}

        service.follow_link()
        decide(ann, ann.view(ann.undo(refusal)), {copies("a3", "b3"): True})
    plain.match(ONE)
    assert {"a3 b3", "a3 b6"} < plain.pairs("linked")
    assert "a3 b3 b6" in plain.persons()


def test_imported_verdicts_can_add_a_pair_that_was_never_proposed_and_break_a_link(plain):
    plain.match(TWO)
    imported(["a5,b5,match", "007,b1,not a match", "a3,,not found"])
    exported = pd.read_csv("decisions.csv", dtype=str).fillna("")[["left_id", "right_id", "verdict"]]
    assert sorted(map(",".join, exported.to_numpy())) == ["007,b1,not a match", "a3,,not found", "a5,b5,match"]
    plain.match(TWO, "--review team --with-fields")
    assert plain.pairs("linked") == {"a2 b2", "a5 b5"}
    assert plain.persons() == {"a2 b2", "a4 b4", "a5 b5"}


def test_decisions_follow_their_ids_when_the_files_change_and_are_not_applied_to_other_files(plain):
    plain.match(TWO)
    imported(["a4,b4,not a match", "a3,b3,match", "a5,b5,match"])
    Path("patients.csv").write_text(PATIENTS.replace("Borg", "Burg").replace("b5,", "b7,"))
    said = plain.match(TWO).stderr
    assert "records have changed since: 1." in said
    assert "a record is gone: 1." in said
    assert plain.persons() == {"007 b1", "a2 b2", "a3 b3"}

    written = Path("pairs.csv").read_bytes(), Path("team/match.json").read_bytes()
    for other in ("patients.csv members.csv", ONE):
        with pytest.raises(InputError, match="3 of its 3 verdicts were given on other records"):
            plain.match(other)
    assert (Path("pairs.csv").read_bytes(), Path("team/match.json").read_bytes()) == written


def test_with_row_numbers_for_ids_a_file_that_was_sorted_is_refused(plain):
    heading, *rows = (line.partition(",")[2] for line in MEMBERS.splitlines(keepends=True))
    Path("members.csv").write_text("".join([heading, *rows]))
    plain.match(TWO)
    (doubtful,) = (pair for pair in plain.pairs("review") if pair.endswith("b4"))
    imported([f"{doubtful.replace(' ', ',')},match"])
    Path("members.csv").write_text("".join([heading, *rows[::-1]]))
    with pytest.raises(InputError, match="Ids that are row numbers change"):
        plain.match(TWO)


def test_verdicts_of_an_earlier_release_that_contradict_one_another_are_not_quietly_called_applied(plain):
    plain.match(ONE)
    imported(["a3,b3,match", "a3,b6,match"])
    assert "contradict" not in plain.match(ONE).stderr
    with plain.review() as service, service.store.writing() as connection:
        parting = Verdict(copies("b3", "b6"), False)
        log.append(connection, "ann", log.DECIDE, log.FIRST, "", {parting: service.data.digest(parting.pair)})
    assert "b3 and b6: not a match" in plain.match(ONE).stderr


def test_a_folder_that_holds_other_things_is_left_alone(plain):
    Path("team/results").mkdir(parents=True)
    with pytest.raises(InputError, match="holds other things"):
        plain.match(TWO)
    assert [path.name for path in Path("team").rglob("*")] == ["results"]


def test_the_folders_own_settings_ask_for_checks(plain):
    Path("team").mkdir()
    Path("team/review.toml").write_text("[review]\nlink_checks = 2\nnon_link_checks = 1\n")
    plain.match(TWO)
    with plain.review() as service:
        assert {kind.name: kind.open for kind in oversight.state(service).kinds} == {
            "resolve": 2,
            "check": 2,
            "search": 1,
        }


_PAIRS = st.lists(st.tuples(st.integers(0, 7), st.integers(0, 7)).filter(lambda pair: pair[0] != pair[1]), max_size=12)


@given(_PAIRS, _PAIRS)
def test_regrouping_parts_every_parted_pair_and_breaks_no_other_join_without_need(joins, parted):
    ends, apart = (np.array(pairs, dtype=int).reshape(-1, 2).T for pairs in (joins, parted))
    group = regrouped(np.zeros(8, dtype=int), ends, apart)
    barred = {frozenset(group[[one, other]]) for one, other in parted}
    assert all(len(groups) == 2 for groups in barred)
    assert all(group[one] == group[other] or frozenset(group[[one, other]]) in barred for one, other in joins)


def test_three_files_are_reviewed_as_one_and_the_decisions_hold_in_any_order_of_the_files(plain):
    Path("visits.csv").write_text(PATIENTS.partition("b1,")[0] + "b3,Maria Elena,Ruiz,1990-05-06,F,north\n")
    plain.match(f"{TWO} visits.csv")
    with plain.review() as service:
        ann, pair = reviewer(service, "ann"), copies("members/a3", "patients/b3")
        view = reach(ann, pair)
        assert [shown.record.id for shown in view.layout.connecting[1]] == ["visits/b3"]
        decide(ann, view, {pair: False})
    imported(["members/a5,patients/b5,match"])
    plain.match("visits.csv patients.csv members.csv")
    assert plain.pairs("rejected") == {"a3 b3"}
    assert {"b3 b3", "a5 b5"} <= plain.persons()
    added = pd.read_csv("pairs.csv").set_index("left_id").loc["a5"]
    assert added[["left_source", "right_source", "stage"]].tolist() == ["members", "patients", "clerical"]
