"""Fixed-width text whose layout counts characters or bytes."""

import pytest
from hypothesis import given
from hypothesis import strategies as st

from census_core.errors import InputError
from census_core.reading import read_persons

LAYOUT = {"person_id": "1-4", "first_name": "5-16", "last_name": "17-28", "age": "29-30", "sex": 31, "town": "32-43"}
PLAIN = [("Ann", "Webb", 41, "F", "Hull"), ("Omar", "Lind", 7, "M", "Leeds"), ("Joe", "Hart", 63, "M", "York")]
ACCENTED = [("María", "Lopez", 27, "F", "Hull"), ("Jörg", "Müller", 35, "M", "Köln"), ("Łucja", "Żak", 9, "F", "Łódź")]
RUSSIAN = [("Анна", "Ким", 27, "F", "Омск"), ("Пётр", "Иванов", 35, "M", "Тула"), ("Ян", "Попов", 9, "M", "Уфа")]
JAPANESE = [("花子", "山田", 27, "F", "東京"), ("健", "佐々木", 35, "M", "大阪")]


def saved(folder, rows, unit, encoding="utf-8", is_trimmed=False):
    def padded(text):
        return text + " " * (12 - len(text.encode(encoding) if unit == "bytes" else text))

    lines = [
        f"{number:04}{padded(first)}{padded(last)}{age:2}{sex}{padded(town)}"
        for number, (first, last, age, sex, town) in enumerate(rows)
    ]
    path = folder / "persons.dat"
    path.write_text("".join(f"{line.rstrip() if is_trimmed else line}\n" for line in lines), encoding=encoding)
    return path


def read(path, **options):
    persons = read_persons(path, {"layout": LAYOUT, **options}).persons
    return list(persons[list(LAYOUT)[1:]].itertuples(index=False, name=None))


@pytest.mark.parametrize("is_trimmed", [False, True])
@pytest.mark.parametrize(
    ("rows", "encoding"),
    [(PLAIN * 400 + ACCENTED[:1], "utf-8"), (ACCENTED, "utf-8"), (RUSSIAN, "utf-8"), (JAPANESE, "cp932")],
    ids=["one accent", "all accented", "Russian", "Japanese"],
)
def test_a_file_padded_in_bytes_is_read_by_a_setting_and_refused_without_it(tmp_path, rows, encoding, is_trimmed):
    path = saved(tmp_path, rows, "bytes", encoding, is_trimmed)
    assert read(path, encoding=encoding, layout_unit="bytes") == rows
    with pytest.raises(InputError, match="layout_unit") as refusal:
        read(path, encoding=encoding)
    assert rows[-1][0] not in str(refusal.value)


def test_a_lone_row_is_judged_too(tmp_path):
    assert read(saved(tmp_path, ACCENTED[:1], "characters")) == ACCENTED[:1]
    with pytest.raises(InputError, match="layout_unit"):
        read(saved(tmp_path, ACCENTED[:1], "bytes"))


@given(st.lists(st.sampled_from(PLAIN + ACCENTED + RUSSIAN + JAPANESE), min_size=3, max_size=30), st.booleans())
def test_a_file_padded_in_characters_needs_no_setting(tmp_path_factory, rows, is_trimmed):
    assert read(saved(tmp_path_factory.mktemp("fixed"), rows, "characters", is_trimmed=is_trimmed)) == rows


def test_the_setting_holds_whatever_the_file_seems_to_be(tmp_path):
    path = saved(tmp_path, [*PLAIN, ("María", "Lopez", 27, "F", "Hull")], "bytes")
    with pytest.raises(InputError) as refusal:
        read(path)
    assert "set it to characters" in str(refusal.value)
    layout = {"person_id": "1-4", "last_name": "17-28"}
    persons = read_persons(path, {"layout": layout, "layout_unit": "characters"}).persons
    assert persons["last_name"].iloc[-1].split() == ["opez", "2"]
