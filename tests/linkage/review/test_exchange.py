"""Decisions to and from CSV."""

from itertools import permutations

import pytest

from census_core.errors import InputError
from census_core.spreadsheets import write_csv
from linkage.review import decisions_fingerprint, oversight
from linkage.review.decisions.verdicts import CENSUS_DUPLICATE, HOUSEHOLD, RecordPair
from linkage.review.exchange import Imported, decisions_table, import_decisions, log_table
from linkage.review.service import ReviewService
from tests.linkage.review import made_up
from tests.linkage.review.made_up import answer, person, reach, reviewer


def test_an_export_imported_into_another_copy_gives_the_same_decisions_once(service, tmp_path):
    ann, twice, file = reviewer(service, "=ann"), RecordPair(CENSUS_DUPLICATE, "007", "c8"), tmp_path / "decisions.csv"
    answer(ann, ann.next_view(), person("s4", "=c4"), RecordPair(HOUSEHOLD, "sh2", "ch2"))
    answer(ann, reach(ann, twice), twice)
    answer(ann, reach(ann, person("s6")))
    ann.undo(answer(ann, reach(ann, person("s5"))))
    write_csv(decisions_table(service.store.path), file)
    assert '"\'=c4"' in file.read_text(encoding="utf-8")
    assert '"=' not in file.read_text(encoding="utf-8")

    other = ReviewService(made_up.write_study(tmp_path / "other"), made_up.settings())
    assert [import_decisions(other, file, "sue") for _ in range(2)] == [Imported(5, 0), Imported(0, 5)]
    assert decisions_fingerprint(other.store.path) == decisions_fingerprint(service.store.path)
    assert {(event.who, event.decided_by) for event in oversight.log_page(other).events} == {("sue", "=ann")}
    assert other.queue().waiting() == service.queue().waiting() == 2
    other.close()


def test_three_columns_are_enough_in_any_dialect(service, tmp_path):
    file = tmp_path / "mine.csv"
    file.write_text("CCS ID;Census ID;Verdict\r\n007;007;Not a match\r\ns5;c9;MATCH\r\n", encoding="utf-16")
    assert import_decisions(service, file, "sue") == Imported(2, 0)
    assert decisions_table(service.store.path)["verdict"].tolist() == ["not a match", "match"]
    assert reach(reviewer(service, "ann"), person("007"))


def test_one_bad_row_stops_the_import_and_every_fault_is_listed(service, tmp_path):
    file = tmp_path / "bad.csv"
    file.write_text("ccs_id,census_id,verdict\ns5,c9,match\ns6,c9,match\n7,007,match\ns7,c6,maybe\ns7,,match\n")
    with pytest.raises(InputError, match="4 of its rows") as refusal:
        import_decisions(service, file, "sue")
    faults = str(refusal.value).splitlines()[1:-1]
    expected = [
        "row 3: (s6 and c9: match) contradicts",
        "row 4: ccs_persons has no id 7",
        "row 5: the verdict",
        "row 6",
    ]
    assert [fault.strip()[: len(start)] for fault, start in zip(faults, expected, strict=True)] == expected
    assert log_table(service.store.path).empty


def test_the_log_keeps_what_was_undone_and_cannot_be_imported_by_mistake(service, tmp_path):
    ann, file = reviewer(service, "ann"), tmp_path / "log.csv"
    ann.undo(answer(ann, reach(ann, person("s5"))))
    table = log_table(service.store.path).query("action != 'skip'")
    assert table[["action", "in_force"]].to_numpy().tolist() == [["decide", False], ["undo", False]]
    write_csv(table, file)
    with pytest.raises(InputError, match="whole log"):
        import_decisions(service, file, "sue")


def test_the_words_on_the_buttons_can_be_imported(service, tmp_path):
    file = tmp_path / "mine.csv"
    file.write_text("ccs_id,census_id,verdict\ns4,=c4,No match\ns5,,Not found\ns2,c2,Cannot tell\ns3,c3,Match\n")
    assert import_decisions(service, file, "sue") == Imported(3, 0, 1)
    assert decisions_table(service.store.path)["verdict"].tolist() == ["not a match", "not in the census", "match"]


@pytest.mark.parametrize("column", ["census_id", "verdict"])
def test_a_missing_column_is_one_fault_and_not_one_for_each_row(service, tmp_path, column):
    file = tmp_path / "mine.csv"
    file.write_text("ccs_id,census_id,verdict\ns2,c2,match\ns3,c3,match\n".replace(column, "other"))
    with pytest.raises(InputError, match=rf"mine\.csv: it has no column {column}") as refusal:
        import_decisions(service, file, "sue")
    assert "row" not in str(refusal.value)


@pytest.mark.parametrize("order", list(permutations(["007,c6,match", "007,c8,match", "c6,c8,no match"])))
def test_a_ring_of_duplicates_that_cannot_hold_is_refused_in_any_order(service, tmp_path, order):
    file = tmp_path / "mine.csv"
    file.write_text("subject,census_id,duplicate_id,verdict\n" + "".join(f"census duplicate,{row}\n" for row in order))
    with pytest.raises(InputError, match=r"row 4: .* contradicts"):
        import_decisions(service, file, "sue")
