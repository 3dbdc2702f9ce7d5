import json

import pandas as pd
import pytest
import shapely

from census_core.errors import InputError
from onenumber.boundaries import read_boundaries
from onenumber.simulation.boundaries import write_boundaries

GEOGRAPHY = pd.DataFrame({"output_area": ["007", "008", "009"], "local_authority": ["Łódź", "Łódź", "B"]})


def square(properties, east=1000, north=1000, side=10):
    geometry = shapely.geometry.mapping(shapely.box(east, north, east + side, north + side))
    return {"type": "Feature", "properties": properties, "geometry": geometry}


def collection(*features):
    return json.dumps({"type": "FeatureCollection", "features": features}, ensure_ascii=False)


def read(folder, text, encoding="utf-8"):
    (folder / "boundaries.geojson").write_text(text, encoding=encoding)
    return read_boundaries(folder, GEOGRAPHY)


def test_a_study_needs_no_boundaries(tmp_path):
    assert read_boundaries(tmp_path, GEOGRAPHY) is None


@pytest.mark.parametrize("encoding", ["utf-8", "utf-8-sig", "utf-16"])
def test_areas_are_found_as_a_gis_writes_them_and_an_authority_is_the_union_of_its_own(tmp_path, encoding):
    features = [
        square({"OUTPUT_AREA": 7, "local_authority": "Łódź"}),
        square({"Output area": 8.0}, east=1010),
        square({"output_area": " 008"}, east=1050),
        square({"output_area": "elsewhere"}, east=5000),
        square({"local_authority": "B", "output_area": None}, north=2000, side=20),
        square({"output_area": "009"}) | {"geometry": None},
    ]
    found = read(tmp_path, collection(*features), encoding)
    assert found.output_areas.map(shapely.area).to_dict() == {"007": 100, "008": 200}
    assert found.authorities.map(shapely.area).to_dict() == {"B": 400, "Łódź": 300}


def test_degrees_are_drawn_to_scale_and_whole_across_the_date_line(tmp_path):
    sides = square({"output_area": "007"}, 179, 59.5, 1), square({"output_area": "008"}, -180, 59.5, 1)
    west, south, east, north = read(tmp_path, collection(*sides)).authorities["Łódź"].bounds
    assert (east - west, north - south) == pytest.approx((1, 1))


def with_geometry(kind, coordinates):
    return collection(square({"output_area": "007"}) | {"geometry": {"type": kind, "coordinates": coordinates}})


@pytest.mark.parametrize(
    ("text", "said"),
    [
        ("", "not GeoJSON"),
        (collection(square({"output_area": "007"}))[:-9], "cut short"),
        ('{"type": "Topology"}', "FeatureCollection"),
        ("[1]", "FeatureCollection"),
        (collection(), "no polygons"),
        (with_geometry("Point", [1, 2]), "no polygons"),
        (with_geometry("Polygon", [[1, 2], [3, 4]]), "not rings of points"),
        (with_geometry("Polygon", [[["a", "b"]] * 4]), "not rings of points"),
        (collection(square({"OA21CD": "007"})), "OA21CD"),
        (collection(square({"output_area": "E001"})), "E001.*007"),
    ],
)
def test_a_file_that_cannot_be_used_is_refused_with_the_cause(tmp_path, text, said):
    with pytest.raises(InputError, match=f"(?s)^boundaries.geojson: .*{said}"):
        read(tmp_path, text)


@pytest.mark.parametrize(("authorities", "each"), [(1, 1), (2, 2), (12, 15)])
def test_simulated_output_areas_fill_their_authority_and_nothing_overlaps(tmp_path, authorities, each):
    rows = [(f"{at}-{number}", f"LA{at}", str(1 + number % 5)) for at in range(authorities) for number in range(each)]
    geography = pd.DataFrame(rows, columns=["output_area", "local_authority", "htc"])
    write_boundaries(geography, 3, tmp_path / "boundaries.geojson")
    found = read_boundaries(tmp_path, geography)
    areas = found.output_areas.map(shapely.area)
    assert (areas[geography["output_area"]] > 0).all()
    assert shapely.union_all(shapely.make_valid(found.output_areas)).area == pytest.approx(areas.sum(), rel=1e-3)
    for code, own in geography.groupby("local_authority"):
        inside = shapely.intersection(
            shapely.make_valid(found.output_areas[own["output_area"]]), found.authorities[code]
        )
        assert shapely.area(inside).sum() == pytest.approx(found.authorities[code].area, rel=1e-3)


def test_the_further_numbers_of_a_position_are_ignored(tmp_path):
    feature = square({"output_area": "007"})
    first, *others = feature["geometry"]["coordinates"][0]
    feature["geometry"]["coordinates"] = [[first, *([*point, 12.5, 0] for point in others)]]
    assert read(tmp_path, collection(feature)).output_areas["007"].area == 100
