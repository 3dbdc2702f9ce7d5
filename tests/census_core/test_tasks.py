import pytest

from census_core.seeds import generator
from census_core.tasks import Runner


def test_a_stopped_step_goes_on_from_its_last_finished_task(tmp_path):
    calls = []

    def square(number, failing):
        if number == failing:
            raise KeyboardInterrupt
        calls.append(number)
        return number**2

    with pytest.raises(KeyboardInterrupt):
        Runner(workspace=tmp_path).map("Squaring", square, [1, 2, 3, 4], 3)
    assert Runner(workspace=tmp_path).map("Squaring", square, [1, 2, 3, 4], None) == [1, 4, 9, 16]
    assert calls == [1, 2, 3, 4]


def test_steps_do_not_share_their_results(tmp_path):
    runner = Runner(workspace=tmp_path)
    assert [runner.map("Upper", str.upper, ["aB"]), runner.map("Lower", str.lower, ["aB"])] == [["AB"], ["ab"]]


def test_a_stream_depends_on_the_seed_and_each_label():
    draws = [generator(*parts).random() for parts in [(1, "a", "b"), (1, "a", "b"), (2, "a", "b"), (1, "ab", "")]]
    assert draws[0] == draws[1]
    assert len(set(draws)) == 3
