"""Backing up all of review, and restoring it."""

import shutil
from contextlib import closing
from pathlib import Path

import pytest
from typer.testing import CliRunner

from census_core.errors import InputError
from linkage.review import oversight
from linkage.review.decisions.backups import back_up, restore
from linkage.review.decisions.location import SIGNPOST_FILE, review_file
from linkage.review.decisions.store import snapshot
from linkage.review.exchange import log_table
from linkage.review.service import ReviewService
from onenumber.cli import app
from tests.linkage.review import made_up
from tests.linkage.review.made_up import answer, asked, decide, person, reach, reviewer
from tests.linkage.review.plain_files import TWO


def content(path):
    with snapshot(path) as connection:
        return sorted(connection.iterdump())


@pytest.fixture
def worked(open_review, tmp_path):
    """A review, still open, with a disagreement, a referral and a "cannot tell"; and a backup of it."""
    service = open_review(second_share=1)
    ann, bob = reviewer(service, "ann"), reviewer(service, "bob")
    service.accounts.add("sue", "supervisor", "a long password")
    answer(ann, ann.next_view(), person("s4", "=c4"))
    answer(bob, bob.next_view())
    ann.refer(ann.next_view().case.key, "Unsure")
    view = ann.next_view()
    decide(ann, view, dict.fromkeys(asked(view)))
    back_up(service.store.path, tmp_path / "backup.sqlite", 0o600)
    return service, tmp_path / "backup.sqlite"


def test_a_backup_taken_while_serving_restores_everything_to_a_fresh_copy(worked, tmp_path):
    (service, backup), fresh = worked, made_up.write_study(tmp_path / "fresh")
    assert restore(backup, fresh, service.settings) == (5, None)
    assert content(fresh / "review.sqlite") == content(service.store.path)
    with closing(ReviewService(fresh, service.settings)) as other:
        assert oversight.state(other) == oversight.state(service)
        assert len(oversight.referrals(other)) == 2
    assert [path.name for path in tmp_path.glob("backup*")] == ["backup.sqlite"]


def test_a_running_server_takes_up_a_restore_and_what_it_replaced_is_kept(worked, study):
    service, backup = worked
    made_up.write_study(study, pairs={"duplicates": made_up.matching()["duplicates"].iloc[:0]})
    service.follow_link()
    before, ann = oversight.state(service), reviewer(service, "ann")
    answer(ann, reach(ann, person("s5")))
    later = content(service.store.path)
    _, replaced = restore(backup, study, service.settings)
    service.follow_link()
    assert (oversight.state(service), content(replaced)) == (before, later)


def test_a_damaged_database_is_moved_aside(worked, tmp_path):
    (service, backup), fresh = worked, made_up.write_study(tmp_path / "fresh")
    (fresh / "review.sqlite").write_text("What is left of it")
    _, replaced = restore(backup, fresh, service.settings)
    assert (replaced.read_text(), content(fresh / "review.sqlite")) == ("What is left of it", content(backup))


def test_decisions_that_were_kept_on_a_lost_disk_can_be_restored_but_not_from_a_bad_file(worked, tmp_path):
    (_, backup), fresh = worked, made_up.write_study(tmp_path / "fresh")
    settings = made_up.settings(database=str(tmp_path / "elsewhere.sqlite"))
    (fresh / SIGNPOST_FILE).write_text('{"machine": "gone", "path": "elsewhere.sqlite"}')
    whole = backup.read_bytes()
    for bad in (b"", b"ccs_id,census_id,verdict\n", whole[:8192], whole[:8192] + bytes(4096) + whole[12288:]):
        (tmp_path / "bad").write_bytes(bad)
        with pytest.raises(InputError, match="bad: "):
            restore(tmp_path / "bad", fresh, settings)
    with pytest.raises(InputError, match="no such file"):
        review_file(fresh, settings)
    restore(backup, fresh, settings)
    assert content(review_file(fresh, settings)) == content(backup)


def test_the_command_backs_up_and_restores_and_never_overwrites_a_backup(plain):
    def review(*arguments):
        return CliRunner().invoke(app, ["review", "team", *arguments], catch_exceptions=False)

    plain.match(TWO)
    with plain.review() as service:
        answer(reviewer(service, "ann"), reviewer(service, "ann").next_view())
    assert "--backup" in review("--export", "decisions.csv", "--backup", "monday.sqlite").stderr
    with pytest.raises(InputError, match="exists already"):
        review("--backup", "monday.sqlite")
    events = log_table(Path("team/review.sqlite"))
    shutil.rmtree("team")
    plain.match(TWO)
    review("--restore", "monday.sqlite")
    assert len(events) == 1
    assert log_table(Path("team/review.sqlite")).equals(events)
