"""What `equalize`'s "dr" says of terms that its outcome model misses and its ratio leaves over."""

import re

import numpy as np
import pandas as pd
import pytest
from caution_helpers import said
from scipy.special import expit

import causaldecomp as cd
from causaldecomp._notes import NoteKind

FORMULA = "y ~ m | g + c | z"


def people(sorting, outcome, size=10_000):
    """The mediator is a degree. `sorting` and `outcome` add to its log odds and to y."""
    r = np.random.default_rng(0)
    c = r.normal(size=size)
    g = (r.random(size) < expit(-0.4 - 0.3 * c)) * 1
    data = pd.DataFrame({"c": c, "g": g, "z": r.normal(0.3 * c - 0.5 * g)})
    data["m"] = (r.random(size) < expit(data.eval(f"0.5 * z - 0.6 * g + {sorting}"))) * 1
    return data.assign(y=r.normal(data.eval(f"0.5 * m + 0.4 * z + 0.3 * c + {outcome}")))


def fitted(data, formula=FORMULA, **options):
    return cd.equalize(formula, data, estimator="dr", **options)


@pytest.mark.parametrize(
    ("sorting", "outcome", "term"),
    [
        ("0.4 * (z**2 - 1)", "0.3 * z**2", "I(z^2)"),
        ("0.6 * z * c", "0.4 * z * c", "z:c"),
        ("0.4 * (z**2 - 1)", "0.4 * (2 * g - 1) * z**2", "g * (z + I(z^2))"),
    ],
)
def test_a_term_that_both_miss_is_named_with_the_change_that_it_makes(sorting, outcome, term):
    data = people(sorting, outcome)
    biased = fitted(data)
    mended = fitted(data, formulas={"outcome": f"g * m + z + c + {term}"})
    (stated,) = re.findall(rf"better with {re.escape(term)},.* by about ([\d.]+),", said(biased))
    change = abs(biased.params - mended.params)["reduction"]
    assert float(stated) == pytest.approx(change, rel=0.25)
    assert change > biased.bse["reduction"] and not said(mended, NoteKind.MISSED_TERM)


@pytest.mark.parametrize("options", [{"weights": "w", "cluster": "town"}, {"folds": 2}])
def test_it_is_named_in_any_unit_and_under_any_design(options):
    data = people("0.4 * (z**2 - 1)", "0.3 * z**2").eval("z = 5000 * z").eval("y = y / 1000")
    data["w"], data["town"] = np.random.default_rng(0).gamma(9, size=len(data)), data.index // 8
    assert "better with I(z^2)" in said(fitted(data, **options))


@pytest.mark.parametrize(("sorting", "outcome"), [("0.4 * (z**2 - 1)", "0"), ("0", "0.3 * z**2")])
def test_what_one_model_alone_misses_is_no_cause(sorting, outcome):
    assert not said(fitted(people(sorting, outcome, 4000)))


@pytest.mark.parametrize("more", ["z:c", "g:z", "I(g * z)"])
def test_a_confounders_products_in_the_formula_are_no_cause(more):
    assert not said(fitted(people("0", "0", 4000), f"{FORMULA} + {more}"), NoteKind.MISSED_TERM)


def test_splines_alone_leave_nothing_to_examine():
    data = people("0", "0", 2000)
    assert not said(fitted(data, "y ~ ns(z, 3) | g + ns(c, 3)"), NoteKind.MISSED_TERM)


def test_an_outcome_model_that_is_far_off_has_its_errors_compared_with_robust_ones():
    data = people("0.4 * (z**2 - 1)", "0.8 * m * z", 3000)
    default, robust = fitted(data), fitted(data, vcov="robust")
    larger = (robust.bse / default.bse)["reduction"] - 1
    (stated,) = re.findall(r"larger by about (\d+)% for reduction", said(default))
    assert larger > 0.2 and int(stated) / 100 == pytest.approx(larger, abs=0.05)
