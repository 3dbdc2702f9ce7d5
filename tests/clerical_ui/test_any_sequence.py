"""Two matchers and a supervisor take steps at random, knowing only what the pages show them.

The checks work from the verdicts and the automatic pairs alone, and share no rule with the queue or the layout.
"""

import json
import shutil
import tempfile
from itertools import combinations
from pathlib import Path

import pandas as pd
import pytest
from hypothesis import Phase, settings
from hypothesis import strategies as st
from hypothesis.stateful import RuleBasedStateMachine, initialize, invariant, rule, run_state_machine_as_test

from census_core.tasks import Progress
from clerical_ui.app import create_app
from linkage.review.decisions import log
from linkage.review.decisions.verdicts import CENSUS_DUPLICATE, HOUSEHOLD, NOBODY, ONE_TO_ONE, PERSON, RecordPair
from linkage.review.service import ReviewData, ReviewService
from tests.clerical_ui.clients import CasePage, User
from tests.linkage.review import made_up

ROLES = {"ann": "matcher", "bob": "matcher", "sue": "supervisor"}
WHO, RANDOM = st.sampled_from(["ann", "bob", "ann", "bob", "sue"]), st.randoms(use_true_random=True)
RECORDS = ["c1", "c2", "c3", "=c4", "007", "c6", "c8", "c9", "c10", "r1", "r2"]


def tangled():
    """The made-up study, with two more doubtful children, a rival in another household and a ring of duplicates."""
    frames, pairs = made_up.add_family(made_up.inputs(), made_up.matching(), 2, 2, [(1, 1, 0.6), (2, 2, 0.5)])
    pairs["person_pairs"].loc[-1] = ("s4", "c10", "probabilistic", 1.0, 0.2, "review")
    ring = [("007", "c8"), ("007", "c6"), ("c6", "c8"), ("c10", "c9")]
    pairs["duplicates"] = pd.DataFrame(ring, columns=["left_id", "right_id"]).assign(probability=0.3, status="review")
    return frames, pairs


@pytest.fixture(scope="module")
def indexed_study(tmp_path_factory):
    study = made_up.write_study(tmp_path_factory.mktemp("tangled"), *tangled())
    ReviewData(study, made_up.settings(), Progress())
    return study


class Team(RuleBasedStateMachine):
    """Each user has one window, which may have gone stale through the others' work."""

    def __init__(self, study, tally):
        super().__init__()
        self.folder, self.tally = Path(tempfile.mkdtemp(dir=study.parent)), tally
        shutil.copytree(study, self.folder, dirs_exist_ok=True)
        pairs = tangled()[1]
        tables = {PERSON: "person_pairs", HOUSEHOLD: "household_pairs", CENSUS_DUPLICATE: "duplicates"}
        self.automatic = {
            RecordPair.of(subject, row[0], row[1]): row[-1]
            for subject, name in tables.items()
            for row in pairs[name].to_numpy()
        }
        self.service, self.pages = None, {}

    @initialize(second_share=st.sampled_from([0, 0.5]), link_checks=st.sampled_from([0, 1]), random=RANDOM)
    def start(self, second_share, link_checks, random):
        """Some cases are decided already, so that there is something to correct."""
        self.service = ReviewService(self.folder, made_up.settings(second_share=second_share, link_checks=link_checks))
        app = create_app(self.service)
        self.users = {name: User(app, role, name) for name, role in ROLES.items()}
        for _ in range(random.randrange(8)):
            self.change_and_save(random.choice(["ann", "bob"]), random)

    def show(self, who, response):
        assert response.status_code in (200, 409), response.status
        self.pages[who] = CasePage(response.text)
        self.pages[who].in_force = set(self.in_force())
        return self.pages[who]

    def page(self, who):
        """The case on the user's screen, or else their next."""
        known = self.pages.get(who)
        return known if known and known.path else self.show(who, self.users[who].get("/work"))

    def lay_out(self, who, **fields):
        before = self.pages[who]
        after = self.show(who, self.users[who].post(f"{before.path}/compare", before.fields(**fields)))
        assert len({(subject, number) for (subject, _), number in after.numbers.items()}) == len(after.numbers)
        if self.is_fresh(who, before):
            assert all(after.numbers.get(record, number) == number for record, number in before.numbers.items())
        return after

    def is_fresh(self, who, page):
        """Whether the page's case, and every link, is as it was. A colleague's decision may change a screen."""
        now = CasePage(self.users[who].get(page.path).text)
        return now.version == page.version and page.in_force == set(self.in_force())

    def tick(self, who, row, answer):
        page, row.ticked = self.pages[who], answer
        if row.has("brought") and answer == "no":
            assert row.pair not in self.lay_out(who).ticks
        else:
            self.users[who].post(f"{page.path}/draft", page.fields())

    def send(self, who):
        """Save the page as it is. Gives whether it was saved, and checks that what is saved is what was shown."""
        page = self.pages[who]
        page.note = "A reason" if who == "sue" else page.note
        response = self.users[who].post(page.path, page.fields())
        if response.status_code != 303:
            fresh = self.show(who, response)
            assert "no answer yet" not in fresh.text or fresh.open_rows, "refused, with nothing left to answer"
            return False
        assert not page.open_rows, "saved with a row unanswered"
        del self.pages[who]
        event = next(each for each in self.events() if each.action == log.DECIDE)
        shown, saved = page.ticks, event.answers
        matches = {pair for pair, answer in shown.items() if answer == "yes"}
        assert {pair for pair, same in saved.items() if same} <= matches
        assert all(shown.get(pair) == "no" for pair, same in saved.items() if same is False and pair.right == NOBODY)
        for row in (row for row in page.rows if row.ticked and not any(map(row.pair.rivals, matches))):
            if row.asked or ("linked" in row.marks["class"] and row.ticked == "no"):
                assert saved[row.pair] == {"yes": True, "no": False, "unsure": None}[row.ticked]
        self.tally["saved"] += 1
        return True

    def finish(self, who):
        """Say no to everything. That must end the case, unless it has passed to somebody else."""
        for _ in range(40):
            if not (page := self.pages[who]).path:
                return
            for row in (row for row in page.rows if not row.asked):
                row.ticked = None
            if row := next((row for row in page.rows if row.asked and row.ticked != "no"), None):
                assert "no" in row.offers
                self.tick(who, row, "no")
            elif self.send(who):
                return
        raise AssertionError(f"the case cannot be completed: {page.rows}")

    def events(self):
        return log.latest_events(self.service.store.connection)

    def in_force(self):
        return [ruling.verdict for ruling in log.rulings(self.service.store.connection)]

    @rule(who=WHO, random=RANDOM)
    def answer(self, who, random):
        if rows := [row for row in self.page(who).rows if row.offers]:
            row = random.choice(rows)
            self.tick(who, row, random.choice([*row.offers, None]))

    @rule(who=WHO, random=RANDOM)
    def pair_again(self, who, random):
        page = self.page(who)
        pairs = [(*row.pair[:2], id) for row in page.rows for subject, id in page.numbers if subject == row.pair[0]]
        if pairs:
            self.compare(who, RecordPair(*random.choice(pairs)), random)

    @rule(who=WHO, random=RANDOM)
    def bring_in(self, who, random):
        if rows := [row for row in self.page(who).rows if row.pair.subject != HOUSEHOLD]:
            row = random.choice(rows)
            others = [id for id in RECORDS if row.pair.subject == PERSON or id != row.marks["data-record"]]
            self.compare(who, RecordPair.of(row.pair.subject, row.marks["data-record"], random.choice(others)), random)

    @rule(who=WHO, random=RANDOM)
    def bring_in_two_and_put_one_away(self, who, random):
        self.bring_in(who, random)
        self.bring_in(who, random)
        if rows := [row for row in self.page(who).rows if row.has("brought")]:
            self.tick(who, random.choice(rows), "no")

    def compare(self, who, pair, random):
        same = random.choice([{}, {"same": "yes"}, {"same": "yes"}])
        before = self.pages[who]
        page = self.lay_out(who, add=json.dumps(pair), **same)
        if self.is_fresh(who, before):
            assert {p: answer for p, answer in page.ticks.items() if p != pair}.items() <= before.ticks.items()
        assert not page.path or (pair, "yes" if same else None) in [(row.pair, row.ticked) for row in page.rows]

    @rule(who=WHO, random=RANDOM)
    def change_and_save(self, who, random):
        random.choice([self.answer, self.pair_again, self.bring_in])(who, random)
        self.save(who, random)

    @rule(who=WHO, random=RANDOM)
    def save(self, who, random):
        while rows := self.page(who).open_rows:
            self.tick(who, rows[0], random.choice([*rows[0].offers, "no"]))
        if self.pages[who].path and not self.send(who) and random.random() < 0.7:
            self.finish(who)

    @rule(who=WHO, random=RANDOM)
    def correct(self, who, random):
        """Open a decision, and save it as it is, or change it, or leave it on the screen."""
        if decisions := [each for each in self.events() if each.in_force and who in (each.author, "sue")]:
            self.reopen(who, random.choice(decisions), save=random.random() < 0.4)
            if who in self.pages and random.random() < 0.7:
                self.change_and_save(who, random)
                self.tally["corrected"] += 1

    def reopen(self, who, decision, save):
        """Saved as it opens, a decision changes nothing."""
        path, before = f"/cases/{decision.case_key}", set(self.in_force())
        self.users[who].post(f"{path}/discard")
        page = self.show(who, self.users[who].get(path))
        assert not page.is_draft
        if save and page.path and not page.open_rows and "Your reason" not in page.text:
            assert self.send(who)
            assert set(self.in_force()) == before
            self.tally["saved unchanged"] += 1

    @rule(who=WHO, random=RANDOM)
    def undo(self, who, random):
        steps = [each for each in self.events() if each.is_live and each.case_key and who in (each.author, "sue")]
        if steps:
            event = random.choice(steps)
            one = {"pair": json.dumps(random.choice(event.verdicts).pair)} if event.verdicts else {}
            response = self.users[who].post(f"/undo/{event.id}", random.choice([{}, one]))
            self.tally["undone"] += response.status_code == 303
            self.pages.pop(who, None)

    @rule(who=WHO, step=st.sampled_from(["refer", "skip"]))
    def hand_back(self, who, step):
        if path := self.page(who).path:
            self.users[who].post(f"{path}/{step}", comment="Unsure")
            del self.pages[who]

    @rule(who=WHO)
    def reload(self, who):
        if (before := self.page(who)).path:
            after = self.show(who, self.users[who].get(before.path))
            if before.version == after.version:
                assert sorted((pair[:2], answer) for pair, answer in after.ticks.items()) == sorted(
                    (pair[:2], answer) for pair, answer in before.ticks.items()
                )
                assert all(after.ticks[pair] == "yes" for pair, answer in before.ticks.items() if answer == "yes")

    @invariant()
    def no_record_has_two_partners_or_contradictory_verdicts(self):
        verdicts = set(self.in_force())
        assert len({pair for pair, _ in verdicts}) == len(verdicts)
        final = [pair for pair, same in verdicts if pair.subject in ONE_TO_ONE and (same or pair.right == NOBODY)]
        for one, other in combinations(final, 2):
            assert one.subject != other.subject or (one.left != other.left and not one.right == other.right != NOBODY)
        person = persons_of(verdicts)
        assert not [
            p
            for p, same in verdicts
            if p.subject == CENSUS_DUPLICATE and not same and person[p.left] == person[p.right]
        ]

    @invariant()
    def every_doubt_has_a_verdict_or_a_case(self):
        verdicts = dict(self.in_force())
        cases = self.service.store.connection.execute("SELECT pairs FROM cases WHERE state IN ('open', 'referred')")
        in_hand = {RecordPair(*pair) for (pairs,) in cases for pair in json.loads(pairs)}
        in_hand |= {pair for event in self.events() if event.in_force for pair in event.unsure}
        final = [pair for pair, same in verdicts.items() if same or pair.right == NOBODY]
        standing = {
            pair: status
            for pair, status in self.automatic.items()
            if status != "rejected" and pair not in verdicts and not any(map(pair.rivals, final))
        }
        person = persons_of(verdicts.items())
        told = {frozenset(map(person.get, pair[1:])) for pair in verdicts if pair.subject == CENSUS_DUPLICATE}
        for pair in (pair for pair, status in standing.items() if status == "review" and pair not in in_hand):
            assert pair.subject == CENSUS_DUPLICATE, pair
            assert person[pair.left] == person[pair.right] or frozenset(map(person.get, pair[1:])) in told, pair
        placed = {pair.left for pair in [*final, *standing] if pair.subject == PERSON}
        for id in set(self.service.data.automatic.persons["person_id"]) - placed:
            assert RecordPair(PERSON, id, NOBODY) in in_hand, id

    def teardown(self):
        """Whatever has happened, the team can empty the queue, and each decision then opens as it was saved."""
        if self.service is None:
            return
        try:
            for _ in range(60):
                queue = self.service.queue()
                if not queue.waiting() and not queue.for_supervisors():
                    for decision in (each for each in self.events() if each.in_force):
                        self.reopen(decision.author, decision, save=True)
                    self.every_doubt_has_a_verdict_or_a_case()
                    return
                self.work_once(queue)
            raise AssertionError(f"cases are stuck: {queue.waiting()} wait, and {queue.for_supervisors()}")
        finally:
            self.service.close()

    def work_once(self, queue):
        for who, user in self.users.items():
            if self.show(who, user.get("/work")).path or self.show(who, user.get("/work?skipped=1")).path:
                self.finish(who)
        for entry in queue.for_supervisors():
            self.show("sue", self.users["sue"].get(f"/cases/{entry.case.key}"))
            self.finish("sue")


def persons_of(verdicts):
    """A name for the person of each census record, by the matches among duplicates."""
    person = {id: id for id in RECORDS}
    for pair in (pair for pair, same in verdicts if same and pair.subject == CENSUS_DUPLICATE):
        person = {id: person[pair.left] if name == person[pair.right] else name for id, name in person.items()}
    return person


def test_no_sequence_of_steps_loses_sticks_or_contradicts_an_answer(study, cheap_passwords):
    tally = dict.fromkeys(["saved", "saved unchanged", "corrected", "undone"], 0)
    quick = settings(max_examples=12, stateful_step_count=60, phases=[Phase.generate])
    run_state_machine_as_test(lambda: Team(study, tally), settings=quick)
    assert min(tally.values()) >= 3, tally
