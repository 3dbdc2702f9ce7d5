"""Record a release for the tests of compatibility: `python tests/released/record.py CHECKOUT`.

The code in CHECKOUT writes a folder beside this script, named for its version. `interface.txt` lists what programs
can rely on, and `stored.tar.xz` holds files as a user would have stored them, with what that release read from them.
All persons in them are simulated. The tests take up every such folder. A recorded folder is never changed.
"""

import json
import os
import subprocess
import sys
import tarfile
from pathlib import Path
from shutil import rmtree
from tempfile import TemporaryDirectory

import pandas as pd

PASSWORD = "a password for tests"
SCENARIO = "authorities = 2\nadmin_persons = true\ne_sample = true\nduplicate_rate = 0.02\nrecording_errors = 2\n"
CHOICES = {
    "# seed = 1\n": "seed = 7\n",
    "[estimation]\n": "[linkage]\naccept = 0.995\n\n[review]\nsecond_share = 0.5\n\n[estimation]\nreplicates = 20\n",
    "[imputation]\n": "[imputation]\nmax_donor_uses = 3\n",
}


def onenumber(*arguments):
    command = [sys.executable, "-c", "from onenumber.cli import main; main()", *map(str, arguments)]
    return subprocess.run(command, check=True, stdout=subprocess.PIPE).stdout


def write_study():
    """A study that was started with `init`, given some settings, reviewed and run."""
    Path("scenario.toml").write_text(SCENARIO)
    onenumber("simulate", "study", "--persons", 1500, "--scenario", "scenario.toml", "--workers", 1)
    rmtree("study/truth")
    settings = Path("study/study.toml")
    settings.unlink()
    onenumber("init", "study")
    text = settings.read_text(encoding="utf-8")
    for line, chosen in CHOICES.items():
        assert text.count(line) == 1, line
        text = text.replace(line, chosen)
    settings.write_text(text, encoding="utf-8")
    onenumber("link", "study", "--workers", 1)
    import_decisions()
    accounts = work_on_cases()
    onenumber("review", "study", "--export", "decisions.csv")
    onenumber("review", "study", "--export-log", "log.csv")
    onenumber("link", "study", "--refit", "--workers", 1)
    onenumber("run", "study", "--workers", 1)
    rmtree("study/results/review_index")
    return accounts


def import_decisions():
    """Overrule some automatic links, so that a lost decision would show in the results."""
    rows = []
    for subject, table, columns in (
        ("person", "person_pairs", {"ccs_id": "ccs_id", "census_id": "census_id"}),
        ("household", "household_pairs", {"ccs_id": "ccs_id", "census_id": "census_id"}),
        ("census duplicate", "duplicates", {"census_id": "left_id", "duplicate_id": "right_id"}),
    ):
        pair = pd.read_parquet(f"study/results/matching/{table}.parquet").query("status == 'linked'").iloc[0]
        ids = {name: pair[column] for name, column in columns.items()}
        rows.append({"subject": subject, **ids, "verdict": "not a match", "comment": "Checked, on paper: “no”"})
    last = pd.read_parquet("study/results/matching/person_pairs.parquet").query("status == 'linked'").iloc[-1]
    rows.append({"subject": "person", "ccs_id": last["ccs_id"], "verdict": "not in the census"})
    pd.DataFrame(rows).to_csv("imported.csv", index=False)
    onenumber("review", "study", "--import", "imported.csv")


def work_on_cases():
    """Make an account of each role, and have a simulated clerk take each kind of step."""
    from census_core.tasks import Progress
    from linkage.review.decisions.drafts import Draft
    from linkage.review.work.reviewer import Reviewer
    from onenumber.pipeline.reviewing import open_review

    with open_review(Path("study"), Progress()) as service:
        for name, role in (("Supervisor", "supervisor"), ("Auditor", "auditor"), ("Former matcher", "matcher")):
            service.accounts.add(name, role, PASSWORD)
        service.accounts.change("Former matcher", "matcher", active=False)
        for name in ("Matcher é", "Second matcher"):
            reviewer = Reviewer(service, service.accounts.add(name, "matcher", PASSWORD))
            for _ in range(6):
                view = reviewer.next_view()
                asked = [line for line in view.layout.lines if line.asked]
                answers = dict.fromkeys((line.pair for line in asked), False)
                if asked[0].right is not None:
                    answers[asked[0].pair] = True
                saved = reviewer.decide(view.case.key, view.version, Draft(answers))
            reviewer.undo(saved.id)
            reviewer.refer(reviewer.next_view().case.key, "The forms differ")
            reviewer.skip(reviewer.next_view().case.key)
        return [vars(account) for account in service.accounts.all()]


def write_model():
    """A saved model, and the weights that it gives to plain records whose fields either agree or wholly differ."""
    files = ("study/ccs_persons.csv", "study/census_persons.csv")
    onenumber("match", *files, "--out", "pairs.csv", "--save-model", "model.json")
    Path("pairs.csv").unlink()
    columns = ["person_id", "first_name", "last_name", "date_of_birth", "sex"]
    left = pd.read_csv(files[1], dtype=str)[columns].dropna()
    for name in ("first_name", "last_name"):
        left = left[left[name].str.fullmatch("[A-Z][a-z]{3,}")].drop_duplicates(name)
    left = left[left["date_of_birth"].str.fullmatch(r"\d{4}-\d\d-(1[3-9]|2\d)")].head(60)
    right = left.assign(person_id="R" + left["person_id"])
    right.loc[right.index[:5], "last_name"] = ["Quixby", "Zugwort", "Vyxholm", "Juxbury", "Oxquith"]
    right.loc[right.index[5:10], "date_of_birth"] = None
    left.to_csv("left.csv", index=False)
    right.to_csv("right.csv", index=False)
    onenumber("match", "left.csv", "right.csv", "--out", "weights.csv", "--model", "model.json")


def write_matches():
    """Models of one file and of two with declared columns, all the pairs that each gives, and a folder for review."""
    Path("matches").mkdir()
    for source in ("ccs", "census"):
        persons, homes = (pd.read_csv(f"study/{source}_{unit}.csv", dtype=str) for unit in ("persons", "households"))
        persons = persons.merge(homes[["household_id", "postcode", "address", "tenure"]]).drop(columns="household_id")
        persons.loc[::2, ["postcode", "address"]] = None
        persons["owner"] = persons["tenure"].str.startswith("own")
        persons.to_csv(f"matches/{source}.csv", index=False)
    declared = ("--compare", "tenure=category", "--compare", "owner=category")
    for name, files in {"one": ["matches/census.csv"], "two": ["matches/ccs.csv", "matches/census.csv"]}.items():
        model, out = f"matches/{name}.json", ("--out", f"matches/{name}.csv")
        onenumber("match", *files, *out, *declared, "--save-model", model)
        onenumber("match", *files, *out, "--model", model, "--review", f"matches/{name}")
        sure = pd.read_csv(out[1], encoding="utf-8-sig").query("status == 'linked'")[["left_id", "right_id"]]
        sure[:3].assign(verdict="not a match").to_csv(f"matches/{name}-verdicts.csv", index=False)
        onenumber("review", f"matches/{name}", "--import", f"matches/{name}-verdicts.csv")


def write_experiments():
    """Each shipped experiment, as a user gets it to start their own from, and the findings of one."""
    from onenumber.experiments.definition import shipped_names

    Path("experiments").mkdir()
    for name in shipped_names():
        Path(f"experiments/{name}.toml").write_bytes(onenumber("experiment", name, "--show"))
    onenumber("experiment", "experiments/1998-triple.toml", "--repeats", 2, "--out", "findings", "--workers", 1)


def without_owner(member):
    return member.replace(uid=0, gid=0, uname="", gname="", deep=False)


def record(out):
    import interface

    from census_core.settings.loading import load_settings
    from census_core.tasks import Progress
    from clerical_ui.app import create_app
    from onenumber.experiments import load_experiment
    from onenumber.pipeline.reviewing import open_review

    accounts = write_study()
    write_model()
    write_matches()
    write_experiments()
    stated = {"mode": "json", "exclude_unset": True}
    read = {
        "password": PASSWORD,
        "accounts": accounts,
        "settings": load_settings(Path("study")).model_dump(**stated),
        "experiments": {path.name: load_experiment(path).model_dump(**stated) for path in Path().glob("experiments/*")},
    }
    Path("read.json").write_text(json.dumps(read, indent=1, sort_keys=True))
    lines = {*interface.python_names(), *interface.commands(), *interface.settings(), *interface.inputs()}
    lines |= set(interface.result_files("result", Path("study/results")))
    lines |= set(interface.result_files("finding", Path("findings")))
    rmtree("findings")
    out.mkdir()
    with tarfile.open(out / "stored.tar.xz", "w:xz") as archive:
        for path in sorted(Path().iterdir()):
            archive.add(path, filter=without_owner)
    with open_review(Path("study"), Progress()) as service:
        lines |= set(interface.routes(create_app(service)))
    (out / "interface.txt").write_text("\n".join(sorted(lines)) + "\n", encoding="utf-8")


def main(checkout):
    os.environ["PYTHONPATH"] = str(checkout)
    sys.path.insert(0, str(checkout))
    from census_core import version

    if not Path(version.__file__).is_relative_to(checkout):
        sys.exit(f"{checkout} is not a checkout of onenumber")
    here = Path(__file__).resolve().parent
    if (here / version.__version__).exists():
        sys.exit(f"Version {version.__version__} is recorded already")
    with TemporaryDirectory() as folder:
        os.chdir(folder)
        try:
            record(here / version.__version__)
        finally:
            os.chdir(here)


if __name__ == "__main__":
    main(Path(sys.argv[1]).resolve()) if len(sys.argv) == 2 else sys.exit(__doc__)
