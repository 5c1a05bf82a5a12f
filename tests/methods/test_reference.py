"""Values from the authors' R code, Stata logs and published tables. Each case names its source."""

import json
import subprocess
import sys
from pathlib import Path

import pandas as pd
import pytest
from helpers import men, reference_file

import causaldecomp as cd

CASES = json.loads((Path(__file__).parent / "young_men_values.json").read_text("utf-8"))


@pytest.mark.parametrize("case", CASES, ids=lambda case: case["name"])
def test_young_men(case):
    data = (
        men()
        .query(case.get("query", "age > 0"))
        .eval(case.get("eval", "unused = 0"), engine="python")
    )
    fit = getattr(cd, case["function"])(case["formula"], data, **case["options"])
    assert fit.nobs == case["nobs"]
    for table, rows in case["expected"].items():
        expected = pd.DataFrame(rows)
        keys = list(expected.columns.drop(["estimate", "std_error"]))
        both = expected.merge(getattr(fit, table)(), on=keys, suffixes=("", "_ours"))
        assert len(both) == len(expected)
        assert (abs(both.estimate_ours - both.estimate) <= case["tolerance"] * both.std_error).all()
        assert (abs(both.std_error_ours / both.std_error - 1) <= case["se_tolerance"]).all()


@pytest.mark.slow
@pytest.mark.parametrize("cases", ["cases.json", "new_cases.json"])
def test_cases_on_data_that_we_do_not_distribute(cases):
    check, cases = reference_file("reference/check.py"), reference_file(f"reference/{cases}")
    done = subprocess.run([sys.executable, check, "--cases", cases], capture_output=True, text=True)
    assert done.returncode == 0, done.stdout


def test_young_men_equal_the_reference_copy():
    pd.testing.assert_frame_equal(men(), pd.read_csv(reference_file("data/nls_young_men.csv")))
