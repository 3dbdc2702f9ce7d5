"""How near an adjusted database is to the truth, in tables that were not controlled.

    python benchmarks/imputation_accuracy.py STUDY

STUDY has been imputed and has a truth/ folder. It takes a few seconds and writes nothing.
"""

import argparse
from pathlib import Path

import numpy as np
import pandas as pd

from census_core.frames import read_parquet
from census_core.reading import read_table

TABLES = {
    "persons by output area": ["output_area"],
    "relationship, by authority": ["local_authority", "relationship"],
    "tenure by ten-year age, by authority": ["local_authority", "tenure", "decade"],
}


def root_mean_square_error(persons: pd.DataFrame, truth: pd.DataFrame, columns: list[str]) -> float:
    errors = persons.value_counts(columns).sub(truth.value_counts(columns), fill_value=0)
    return float(np.sqrt((errors**2).mean()))


def main() -> None:
    parser = argparse.ArgumentParser(description=__doc__)
    parser.add_argument("study", type=Path)
    study = parser.parse_args().study
    results = study / "results"
    homes = read_parquet(results / "imputation/households.parquet", ["household_id", "postcode", "tenure"])
    homes = homes.merge(read_parquet(results / "prepared/geography.parquet"), on="postcode")
    persons = read_parquet(results / "imputation/persons.parquet", ["household_id", "age", "relationship", "origin"])
    truth = read_table(next((study / "truth").glob("persons.*")), numbers=["age"])
    persons, truth = (
        frame.assign(decade=np.minimum(frame["age"].astype(float) // 10, 8))
        for frame in (persons.merge(homes, on="household_id"), truth)
    )
    print("| root mean square error | census | adjusted | ratio |\n|---|---|---|---|")
    for name, columns in TABLES.items():
        census, adjusted = (
            root_mean_square_error(frame, truth, columns) for frame in (persons.query("origin == 'counted'"), persons)
        )
        print(f"| {name} | {census:.1f} | {adjusted:.1f} | {adjusted / census:.2f} |")
    controls = read_parquet(results / "imputation/controls_used.parquet")
    print(f"\nControls missed: {(controls['gap'] != 0).sum()} of {len(controls):,}")


if __name__ == "__main__":
    main()
