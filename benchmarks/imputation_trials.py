"""The imputer on real households with blanks, long numbers and columns that no control names, and under revision.

    python benchmarks/imputation_trials.py DATA [--seeds 5] [--only blanks|tables|whole_households|partners|revisions]

DATA has the folders acs_delaware, san_francisco and study_hard. From the real households, 6% are removed, with twice
the odds for those of one person, and then 5% of the other members. The controls are the true age-sex groups and tenure
by size. No column is declared. All the trials take about ten minutes.
"""

import argparse
import shutil
import tempfile
from collections.abc import Iterator
from itertools import combinations
from pathlib import Path

import numpy as np
import pandas as pd
from imputation_plausibility import SOURCES, Source, as_recorded, read_truth, true_totals
from scipy.optimize import minimize

from census_core.ages import age_sex_groups
from imputation import impute
from onenumber import Study

UNCONTROLLED = {
    "san_francisco": ["RELATE", "MSP", "ESR", "GRADE", "BLDGSZ", "VEHICL"],
    "acs_delaware": ["relationship", "ethnicity", "activity", "accommodation_type"],
}
CHILDREN = {"san_francisco": (3, 4, 5), "acs_delaware": ("child",)}
Tables = tuple[pd.DataFrame, pd.DataFrame]


def undercounted(truth: Tables, source: Source, seed: int, members: float = 0.05) -> Tables:
    random, (homes, people) = np.random.default_rng(seed), truth
    odds = 1 + (homes["PERSONS"] == 1)
    kept = homes[random.random(len(homes)) >= 0.06 * odds / odds.mean()]
    stays = (people["PNUM"] == 1) | (random.random(len(people)) >= members)
    return as_recorded(kept, people[stays & people["household_id"].isin(kept["household_id"])], source)


def blanks(name: str, truth: Tables, seed: int) -> dict[str, float]:
    """5% of ages and of sexes are blank, and each person has a number of 18 digits."""
    source, random = SOURCES[name], np.random.default_rng([seed, 1])
    homes, whole = undercounted(truth, source, seed)
    people = whole.assign(
        **{column: whole[column].mask(random.random(len(whole)) < 0.05) for column in ("age", "sex")},
        national_number=110105199001010001 + 7 * np.arange(len(whole)),
    )
    controls = true_totals(*truth, source, dense=False)
    result = impute(homes, people, controls, seed=seed)
    found = true_totals(result.households, result.persons.drop(columns="output_area"), source, dense=False).merge(
        controls
    )
    back = result.persons.set_index("person_id").loc[people["person_id"].astype(str)].set_axis(people.index)
    role = back[source.relationship]
    heads = back[role == source.head].set_index("household_id").reindex(back["household_id"]).set_axis(back.index)
    gap, is_filled = heads["age"] - back["age"], back["age_filled"] | heads["age_filled"].eq(True)
    return {
        "controls missed": len(controls) - len(found),
        "audits failed": not result.audit.passed,
        "ages filled": back["age_filled"].sum(),
        "children with a filled gap in age outside 13 to 65": (
            role.isin(CHILDREN[name]) & is_filled & ~gap.between(13, 65)
        ).sum(),
        "mean error of a filled age": (back["age"] - whole["age"]).abs()[back["age_filled"]].mean(),
        "long numbers changed": sum(map(int.__ne__, map(int, back["national_number"]), people["national_number"])),
    }


def reweighted(homes: pd.DataFrame, people: pd.DataFrame, controls: pd.DataFrame, source: Source) -> pd.Series:
    """Each household's weight, by raking to the same controls."""
    groups = age_sex_groups(people["age"], people["sex"].replace({1: "M", 2: "F"}))
    kinds = homes[source.homes[0]].astype(str) + "*" + homes["PERSONS"].clip(upper=4).replace(4, "4+").astype(str)
    counts = pd.crosstab(people["household_id"], groups).join(pd.crosstab(homes["household_id"], kinds))
    x, totals = counts.to_numpy(float), controls.set_index("category")["total"][counts.columns].to_numpy(float)
    dual = minimize(
        lambda k: (np.exp(x @ k).sum() - totals @ k, x.T @ np.exp(x @ k) - totals), 0 * totals, jac=True, method="BFGS"
    )
    return pd.Series(np.exp(x @ dual.x), counts.index)


def tables(name: str, truth: Tables, seed: int, members: float = 0.05) -> dict[str, float]:
    """The root mean square error of persons in tables of columns that no control names."""
    source, columns = SOURCES[name], UNCONTROLLED[name]
    (homes, people), controls = undercounted(truth, source, seed, members), true_totals(*truth, source, dense=False)
    result = impute(homes, people, controls, seed=seed)
    weights = people["household_id"].map(reweighted(homes, people, controls, source))
    true, ours, raked = (
        persons.assign(weight=weight).merge(households, on="household_id")
        for households, persons, weight in (
            (*truth, 1),
            (result.households, result.persons, 1),
            (homes, people, weights),
        )
    )
    row = {}
    for ways in (1, 2):
        for label, frame in (("imputed", ours), ("reweighted", raked)):
            errors = [
                frame.groupby(list(by))["weight"].sum().sub(true.groupby(list(by)).size(), fill_value=0)
                for by in combinations(columns, ways)
            ]
            row[f"{ways}-way tables, {label}"] = np.sqrt(np.mean([(it**2).mean() for it in errors]))
    return row


def whole_households(name: str, truth: Tables, seed: int) -> dict[str, float]:
    """The same with nobody missed from a counted household, which is just what reweighting assumes."""
    return tables(name, truth, seed, members=0)


def partners(name: str, truth: Tables, seed: int) -> dict[str, float]:
    """Ethnicity has a name of the office's own. Its groups are also split into twelve each, or mixed by giving 30% of
    persons another's.
    """
    if "ethnicity" not in truth[1]:
        return {}
    source, row = SOURCES[name], {}
    homes, people = undercounted(truth, source, seed)
    clans = people["ethnicity"] + (pd.util.hash_pandas_object(people["household_id"], index=False) % 12).astype(str)
    random = np.random.default_rng([seed, 2])
    mixed = people["ethnicity"].mask(random.random(len(people)) < 0.3, random.choice(people["ethnicity"], len(people)))
    for label, values in (("as recorded", people["ethnicity"]), ("in many groups", clans), ("mixed", mixed)):
        given = people.drop(columns="ethnicity").assign(etnia=values)
        persons = impute(homes, given, true_totals(*truth, source, dense=False), seed=seed).persons
        heads = persons[persons[source.relationship] == source.head].set_index("household_id")["etnia"]
        both = persons[persons[source.relationship].isin(source.partners)]
        other = 100 * (both["etnia"] != both["household_id"].map(heads)).groupby(both["origin"]).mean()
        row[f"partners of another group, {label}: added less counted, points"] = (
            other["imputed_person"] - other["counted"]
        )
    return row


def imputed_persons(study: Path, folder: Path, left_out: str | None) -> pd.DataFrame:
    """Run a study with one sampled postcode left out of its survey."""
    shutil.copytree(study, folder, ignore=shutil.ignore_patterns("truth", "results"), copy_function=shutil.copyfile)
    paths = [next(folder.glob(f"ccs_{name}.csv*")) for name in ("sample", "households", "persons")]
    sample, homes, people = (pd.read_csv(path, dtype=str, keep_default_na=False) for path in paths)
    homes = homes[homes["postcode"] != left_out]
    kept = sample[sample["postcode"] != left_out], homes, people[people["household_id"].isin(homes["household_id"])]
    for path, frame in zip(paths, kept, strict=True):
        frame.to_csv(path, index=False)
    run = Study(folder)
    run.link(), run.estimate(), run.impute()
    persons = pd.read_parquet(folder / "results/imputation/persons.parquet").query("origin != 'counted'")
    return persons.assign(
        place=persons["household_id"].where(persons["origin"] == "imputed_person", persons["postcode"])
    )


def revisions(study: Path, count: int) -> Iterator[dict[str, float]]:
    """The place of a copied household is its postcode, and that of an added person is the host household."""
    postcodes = pd.read_csv(study / "ccs_sample.csv", dtype=str)["postcode"].sample(count, random_state=1)
    with tempfile.TemporaryDirectory() as scratch:
        first = imputed_persons(study, Path(scratch) / "whole", None)
        for number, postcode in enumerate(postcodes):
            second = imputed_persons(study, Path(scratch) / str(number), postcode)
            yield {
                "change in the total": len(second) - len(first),
                "keep their donor, %": 100 * first["donor_id"].isin(second["donor_id"]).mean(),
                "keep donor and place, %": 100 * len(first.merge(second, on=["donor_id", "place"])) / len(first),
            }


def show(name: str, rows: pd.DataFrame) -> None:
    if not rows.empty:
        print(
            name, rows.T.assign(mean=rows.mean()).astype(float).round(2).to_string(), sep="\n", end="\n\n", flush=True
        )


def main() -> None:
    parser = argparse.ArgumentParser(description=__doc__)
    parser.add_argument("data", type=Path)
    parser.add_argument("--seeds", type=int, default=5)
    parser.add_argument("--only")
    options = parser.parse_args()
    for trial in (it for it in (blanks, tables, whole_households, partners) if options.only in (None, it.__name__)):
        for name, source in SOURCES.items():
            truth = as_recorded(*read_truth(options.data / name), source)
            show(name, pd.DataFrame([trial(name, truth, seed) for seed in range(1, options.seeds + 1)]))
    if options.only in (None, "revisions"):
        show("study_hard", pd.DataFrame(revisions(options.data / "study_hard", options.seeds)))


if __name__ == "__main__":
    main()
