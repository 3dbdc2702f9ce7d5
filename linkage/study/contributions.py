"""What each field contributes to the match weight of a study's links."""

from pathlib import Path

from census_core.frames import positions, read_parquet
from census_core.tables import StudyTables
from linkage.comparing.places import PLACES
from linkage.fellegi_sunter.explaining import PairEvidence
from linkage.fellegi_sunter.model import Model
from linkage.pairs import Pairs
from linkage.study.census import SourceRows

_MOST_LINKS = 20_000


def evidence_of_links(tables: StudyTables, matching: Path) -> PairEvidence:
    """The evidence for the automatic links in the folder `matching`, or for an even sample of very many."""
    links = read_parquet(matching / "person_pairs.parquet", ["census_id", "ccs_id", "status", "place"])
    links = links[links["status"].eq("linked") & links["place"].isin(PLACES)]
    links = links.iloc[:: 1 + len(links) // _MOST_LINKS]
    model = Model.load(matching / "model.json")
    census = SourceRows(*(read_parquet(matching / f"census_{name}.parquet") for name in ("homes", "records")))
    sides = [
        source.where(
            "household_id", source.persons.loc[positions(source.persons["person_id"], ids) >= 0, "household_id"]
        )
        for source, ids in ((SourceRows.read(tables, "ccs"), links["ccs_id"]), (census, links["census_id"]))
    ]
    rows = [
        positions(links[name], side.persons["person_id"])
        for name, side in zip(("ccs_id", "census_id"), sides, strict=True)
    ]
    pairs = Pairs(sides[0].records(model.settings), sides[1].records(model.settings), *rows)
    return PairEvidence.of(model, pairs, links["place"])
