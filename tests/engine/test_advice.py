"""What a warning advises can be done in the call at hand, and ends it."""

import json
import re

import numpy as np
import pytest
from caution_helpers import drawn, said

import causaldecomp as cd
from causaldecomp._engine.cautions.spelling import by_group
from causaldecomp._formula.grammar import Factor, Term
from causaldecomp._notes import NoteKind


def curved():
    """The groups differ in the spread of x, whose square bears on everything else."""
    r = np.random.default_rng(0)
    data = drawn(6000).assign(x=lambda rows: rows.x * (1 + 0.4 * rows.g))
    square = data.x**2 / 2
    data["d"] = (r.logistic(size=len(data)) < 0.5 * square.clip(upper=4) - 0.5) * 1
    data["t"] = data.d * (1 + (r.logistic(size=len(data)) < square - 0.5))
    return data.assign(y=data.y + square * (1 + data.d) + data.t)


@pytest.mark.parametrize(
    ("method", "formula", "formulas", "options"),
    [
        (cd.kob, "y ~ x | g", {"outcome": "x", "group": "x"}, {}),
        (cd.kob, "y ~ x | g", {"outcome": "x"}, {"estimator": "regression"}),
        (cd.kob, "y ~ x | g", {"group": "x"}, {"estimator": "weighting"}),
        (cd.decompose, "y ~ d | g | x", {"outcome": "d * g * x", "propensity": "g + x"}, {}),
        (cd.heterogeneity, "y ~ t | g | x", {"outcome": "g + x", "propensity": "g + x"}, {}),
        (cd.equalize, "y ~ z | g + x", {"group": "x"}, {}),
        (
            cd.decompose,
            "y ~ d | g + x | I(x^2)",
            {"group": "x", "marginal_outcome": "g * x", "marginal_propensity": "g * x"},
            {},
        ),
    ],
)
def test_a_term_is_advised_for_the_models_own_formulas(method, formula, formulas, options):
    text = said(method(formula, curved(), formulas=formulas, **options), NoteKind.MISSED_TERM)
    assert set(re.findall(r'formulas\["(\w+)"\]', text)) == set(formulas)
    assert "the formula" not in text
    text = said(method(formula, curved(), **options), NoteKind.MISSED_TERM)
    assert "to the formula" in text and "formulas[" not in text


def test_the_formula_is_named_too_for_a_model_without_its_own():
    fit = cd.kob("y ~ x | g", curved(), formulas={"group": "x"})
    assert 'Add it to formulas["group"] and the formula,' in said(fit)
    assert not said(cd.kob("y ~ x + I(x^2) | g", curved(), formulas={"group": "x + I(x^2)"}))


def test_the_bootstrap_is_advised_without_the_options_that_rule_it_out():
    formula, data = "y ~ k | g | x", drawn()  # k has no effect, and the groups share its rate
    replicates = {f"w{i}": data.w * (data.index % 20 != i) for i in range(20)}
    design = {"weights": "w", "replicate_weights": list(replicates), "replicate_method": "jk1"}
    given = {"propensity": np.full(len(data), 0.5)}
    for options, ending in (
        ({}, ""),
        ({"predictions": given}, " without predictions="),
        (design, " without replicate_weights="),
    ):
        fit = cd.decompose(formula, data.assign(**replicates), **options)
        assert f'interval="percentile"{ending} allows for that' in " ".join(fit.notes)


@pytest.mark.parametrize(
    ("term", "spelled"),
    [
        ("x", "g:x"),
        ("ns(x, 6)", "g:ns(x, 6)"),
        ("I(`a:b`^2)", "g * (`a:b` + I(`a:b`^2))"),
        ("I(x > 1):I(z^2)", "g * (I(x > 1) * I(z^2))"),
    ],
)
def test_a_groups_own_term_comes_with_its_margins(term, spelled):
    assert by_group(Term.of(Factor.column("g")), term) == spelled


def mediated(more):
    r = np.random.default_rng(0)
    data = drawn(8000).rename(columns={"x": "my age"})
    data["z"] = r.normal(0.5 * data.g)
    data["m"] = r.normal(0.6 * data.g + 0.5 * data.z + 0.3 * data.z**2)
    return data.assign(y=data.y + data.m + data.eval(more))


@pytest.mark.parametrize(
    ("estimator", "name", "part"),
    [("imputation", "m", "first"), ("imputation", "z", "third"), ("regression", "z", "third")],
)
def test_equalize_says_in_which_part_a_square_goes(estimator, name, part):
    data = mediated(f"0.3 * {name}**2")
    text = said(cd.equalize("y ~ m | g + `my age` | z", data, estimator=estimator))
    assert re.search(rf"with (I|ns)\({name}\b.* Add it to the formula's {part} part", text)


def test_equalize_writes_out_the_whole_formula_for_a_product():
    fit = cd.equalize("y ~ m + k | g + `my age` | z", mediated("0.3 * m * z"))
    (formulas,) = re.findall(r"Use formulas=(\{.*?\})", said(fit))
    assert json.loads(formulas) == {"outcome": "g * (m + k) + z + `my age` + m:z"}
    assert "would fit better" not in said(fit.update(formulas=json.loads(formulas)))


def test_an_offset_stays_one_in_that_formula():
    data = mediated("0.3 * m * z").eval("y = y + k")
    assert " + offset(k) + " in said(cd.equalize("y ~ m | g + `my age` | z + offset(k)", data))


@pytest.mark.parametrize(
    "formula", ["y ~ ns(m, 3) | g + `my age` | z", "y ~ m | g + `my age` | poly(z, 2)"]
)
def test_a_variable_in_a_spline_still_enters_products(formula):
    assert "better with m:z" in said(cd.equalize(formula, mediated("0.3 * m * z")))


def test_it_does_so_for_two_models_too():
    data = drawn(4000, pull=lambda r: 0.5 * r.x * r.z, level=lambda r: 0.5 * r.x * r.z)
    assert "better with x:z" in said(cd.decompose("y ~ d | g | ns(x, 3) + ns(z, 3)", data))


@pytest.mark.parametrize(
    ("typed", "missed", "advice"),
    [
        ("x:z", "(x - 3) * z", "x * z"),
        ("x + x:z", "(x - 3) * z", "x * z"),
        ("x:z", "(x - 3) ** 2", "x + I(x^2)"),
        ("x + z", "(x - 3) * z", "x:z"),
        ("ns(x, 3) + z + x:k + k", "(x - 3) * z", "x:z"),
    ],
)
@pytest.mark.parametrize("call", ["y ~ d | g | {}", "y ~ {} | d"])
def test_advice_brings_the_margins_that_the_formula_lacks(call, typed, missed, advice):
    r = np.random.default_rng(0)
    data = drawn(8000).assign(x=lambda rows: rows.x + 3)
    shape = data.eval(missed)
    data["d"] = (r.logistic(size=len(data)) < 0.5 * shape) * 1
    data["y"] = shape + data.d + r.normal(size=len(data))
    method = cd.decompose if "g" in call else cd.kob
    assert f"with {advice}." in said(method(call.format(typed), data), NoteKind.MISSED_TERM)
    assert not said(method(call.format(f"{typed} + {advice}"), data), NoteKind.MISSED_TERM)
