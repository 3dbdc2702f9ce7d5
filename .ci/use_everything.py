"""Use each dependency once, through the product: a small study, its review, an export, a match and an SPSS file."""

import re
import subprocess
import sys
import urllib.request
from pathlib import Path

import pandas as pd
import pyreadstat

COMMAND = [sys.executable, "-m", "onenumber"]
UNUSABLE_INPUT = 2


def onenumber(*arguments: str, status: int = 0) -> None:
    ended = subprocess.run([*COMMAND, *arguments], capture_output=True, text=True, check=False)
    if ended.returncode != status:
        sys.exit(f"onenumber {' '.join(arguments)} ended with {ended.returncode}:\n{ended.stdout}{ended.stderr}")


onenumber("simulate", "study", "--persons", "6000")
with Path("study/study.toml").open("a", encoding="utf-8") as settings:
    settings.write('\n[estimation]\nperson_formula = "bs(age, df=4) + C(tenure, contr.sum) + sex"\n')
onenumber("run", "study", "--workers", "2")
onenumber("export", "study", "--to", "xlsx", "--table", "estimates")

survey = pd.read_csv("study/ccs_persons.csv", dtype=str).fillna("")
pyreadstat.write_sav(survey, "survey.sav")
with pd.ExcelWriter("survey.xlsx", engine="xlsxwriter") as workbook:
    survey.to_excel(workbook, index=False)
onenumber("match", "survey.sav", "survey.xlsx", "--out", "pairs.csv", "--clusters", "clusters.csv")
Path("broken.sav").write_text("not an SPSS file", encoding="utf-8")
onenumber("match", "broken.sav", "--out", "none.csv", status=UNUSABLE_INPUT)

with subprocess.Popen([*COMMAND, "review", "study", "--no-browser", "--port", "0"], stdout=subprocess.PIPE) as server:
    try:
        link = next(found for line in server.stdout for found in re.findall(r"http\S+/setup/\S+", line.decode()))
        with urllib.request.build_opener(urllib.request.ProxyHandler({})).open(link) as page:
            assert "password" in page.read().decode()
    finally:
        server.terminate()
print(f"The product works on these libraries, with pandas {pd.__version__}.")
