"""Terms that are computed again with the treatment, the group or a confounder set."""

import numpy as np
import pandas as pd
import pytest
from helpers import assert_same, refused
from scipy.special import expit

import causaldecomp as cd
from causaldecomp._notes import NoteKind


def people(size=1500, seed=0):
    generator = np.random.default_rng(seed)
    g, c = generator.integers(2, size=size), generator.normal(size=size)
    x = generator.normal(1 + g + 0.3 * c)
    d = 1 * (generator.random(size) < expit(0.5 * x + 0.3 * g - 1))
    m = generator.normal(1 - g + 0.3 * x)
    y = generator.normal(m + 0.3 * x + 1.5 * (x > 1.5) + d * (1 + 0.8 * x))
    return pd.DataFrame({"y": y, "g": g, "c": c, "x": x, "d": d, "m": m})


def equalized(confounders, data, **options):
    return cd.equalize(f"y ~ m | g + c | {confounders}", data, **options)


@pytest.mark.parametrize("estimator", ["imputation", "dr"])
@pytest.mark.parametrize("summary", ["median(x)", "np.median(x)", "x.median()", "quantile(x)[3]"])
def test_a_summary_keeps_its_observed_value(summary, estimator):
    data = people()
    middle = float(data.x.median())
    assert_same(
        equalized(f"x + I(x > {summary})", data, estimator=estimator),
        equalized(f"x + I(x > {middle})", data, estimator=estimator),
    )


@pytest.mark.parametrize("cut", ["cut(x, 3)", "cut(x, 3, labels=c('a', 'b', 'c'))"])
def test_a_count_of_intervals_keeps_its_breaks(cut):
    data = people()
    breaks = pd.cut(data.x, 3, retbins=True)[1].tolist()
    assert_same(equalized(f"x + {cut}", data), equalized(f"x + cut(x, {breaks})", data))


@pytest.mark.parametrize(
    "treated",
    [
        "I(d - mean(d))",
        "I(d == max(d))",
        "I(d > d.mean())",
        "I([max(each, 0) for each in d])",
        "I(d * np.ones(len(d)))",
    ],
)
def test_a_treatment_inside_a_summary_or_a_loop_is_set(treated):
    own = {"outcome": f"{treated} * (g + x)"}
    formula, data = "y ~ d | g | x", people()
    assert_same(cd.decompose(formula, data, formulas=own), cd.decompose(formula, data))


@pytest.mark.parametrize("term", ["I(x.rank(pct=True))", "I((x.rank(pct=True) > 0.5) * x)"])
def test_a_term_of_other_rows_is_refused_in_every_sample(term):
    for seed in range(20):
        with refused("depends on other rows"):
            equalized(f"x + {term}", people(200, seed))


def with_two_programmes(data, column):
    """Those in the `column` take one of two programmes, or both."""
    taken = data.index % 3
    return data.assign(u=data[column] * (taken != 0), v=data[column] * (taken != 1))


@pytest.mark.parametrize(
    "terms",
    [
        "factor(u + v > 0) * (g + x)",
        "I(u + v >= 1) * (g + x)",
        "I(u + v > 0) * g + x + I((u + v > 0) * x)",
    ],
)
def test_a_treatment_of_two_columns_is_set_inside_other_terms(terms):
    data = with_two_programmes(people(), "d")
    fit = cd.decompose("y ~ I(u + v > 0) | g | x", data, formulas={"outcome": terms})
    assert_same(fit, cd.decompose("y ~ d | g | x", data))


def test_so_is_a_group_of_two_columns():
    data = with_two_programmes(people(), "g")
    own = {"outcome": "I(u == 1 | v == 1) + m + I((u == 1 | v == 1) * m) + c + x"}
    fit = cd.equalize("y ~ m | I(u == 1 | v == 1) + c | x", data, formulas=own)
    assert_same(fit, equalized("x", data))


def test_a_cut_treatment_is_set_wherever_it_decides_a_term():
    data = people().assign(years=lambda rows: 12 + 4 * rows.d + rows.index % 4)
    own = {"outcome": "I(years > 15) * g + x + I((years >= 16) * x)"}
    fit = cd.decompose("y ~ I(years >= 16) | g | x", data, formulas=own)
    assert_same(fit, cd.decompose("y ~ d | g | x", data))


@pytest.mark.parametrize("term", ["I(u + v)", "I((u + v > 0) * u)"])
def test_a_term_that_the_treatment_only_partly_decides_is_refused(term):
    data, own = with_two_programmes(people(), "d"), {"outcome": f"I(u + v > 0) + g + {term}"}
    with refused("same way everywhere"):
        cd.decompose("y ~ I(u + v > 0) | g | x", data, formulas=own)


def test_a_sum_stays_as_it_is_beside_a_treatment_that_is_a_difference():
    data = people().assign(d=lambda rows: rows.m > rows.c, both=lambda rows: rows.m + rows.c)
    typed = cd.decompose("y ~ I(m > c) | g", data, formulas={"outcome": "I(m > c) * g + I(m + c)"})
    assert_same(typed, cd.decompose("y ~ d | g", data, formulas={"outcome": "d * g + both"}))


@pytest.mark.parametrize("estimator", ["imputation", "dr", "regression"])
@pytest.mark.parametrize(
    ("typed", "stored"), [("I(income / x < 1) + c", "poor + c"), ("g + I(x > 3)", "g + large")]
)
def test_a_confounder_is_drawn_though_the_second_part_is_made_from_it(typed, stored, estimator):
    data = people().assign(x=lambda rows: rows.x.round().clip(0) + 1)
    data["income"] = np.random.default_rng(1).lognormal(1, 1, len(data))
    data = data.assign(poor=data.income / data.x < 1, large=data.x > 3)
    fits = [cd.equalize(f"y ~ m | {s} | x", data, estimator=estimator) for s in (typed, stored)]
    assert_same(*fits)


@pytest.mark.parametrize("baseline", ["exp(c)", "poly(c, 2)"])
def test_a_column_that_a_baseline_covariate_reveals_is_not_drawn(baseline):
    fit = cd.equalize(f"y ~ m | g + {baseline} | x + x:c", people())
    assert set(fit.models()["model"]) == {"group: g = 1", "outcome", "confounder x"}


@pytest.mark.parametrize("terms", ["dose * g + x", "dose * g + I(dose^2) + x"])
def test_a_binned_dose_is_set_whatever_the_order_of_the_rows(terms):
    data = people().assign(dose=lambda rows: rows.d * np.exp(rows.c))
    options = {"arms": ("> 0", "== 0"), "bins": 4, "formulas": {"outcome": terms}}
    rising, falling = (data.sort_values("dose", ascending=each) for each in (True, False))
    assert_same(*(cd.heterogeneity("y ~ dose | g | x", d, **options) for d in (rising, falling)))


def extra_terms(method, data, terms):
    formula, options = "y ~ d | c | x" if method is cd.slopes else "y ~ d | g | x", {}
    if method is cd.heterogeneity:
        formula, options = "y ~ t | g | x", {"arms": ([1, 2], [0])}
        data, terms = data.assign(t=data.d * (1 + data.index % 2)), terms.replace("d +", "t +")
    fit = method(formula, data, formulas={"outcome": terms}, **options)
    return [note.text for note in fit._record.notes if note.kind is NoteKind.EXTRA_TERM]


@pytest.mark.parametrize("method", [cd.decompose, cd.heterogeneity, cd.slopes])
@pytest.mark.parametrize(
    "made",
    [
        lambda rows: rows.d * rows.x,
        lambda rows: rows.d * rows.m,
        lambda rows: ((rows.d - rows.d.mean()) * (rows.x - rows.x.mean())).astype("float32"),
        lambda rows: rows.d.astype(str) + rows.g.where(rows.d == 1, 0).astype(str),
    ],
    ids=["product", "with another column", "centred", "labels"],
)
def test_a_product_that_was_made_beforehand_is_warned_of(made, method):
    (text,) = extra_terms(method, people().assign(made=made), "d + g + c + x + made")[:1]
    assert "made in formulas['outcome'] looks as if it were computed from" in text


def test_further_predictors_of_the_outcome_are_not():
    for seed in range(10):
        data = people(300, seed).assign(rare=lambda r: r.index % 100 == 0, x2=lambda r: r.x**2)
        data["wait"] = np.where(data.c > 1, np.inf, data.c)
        assert not extra_terms(cd.decompose, data, "d + g + x + m + rare + x2 + pmin(wait, 1)")


def test_a_level_that_needs_no_prediction_leaves_nothing_undetermined():
    data = people().assign(t=lambda rows: rows.d * (1 + rows.index % 3), z=lambda rows: rows.y > 3)
    calls = [
        (cd.slopes, "z ~ d | c | x", "d * (c + I(c^2) + x)", {"thesis": "transition"}),
        (cd.heterogeneity, "y ~ t | g | x", "factor(t) * (g + x)", {"arms": ([1, 2], [0])}),
    ]
    for method, formula, terms, options in calls:
        fit = method(formula, data, formulas={"outcome": terms}, **options)
        assert_same(fit, method(formula, data, **options), 1e-6)
        assert NoteKind.UNDETERMINED not in {note.kind for note in fit._record.notes}


@pytest.mark.parametrize("first", [0, 1])
@pytest.mark.parametrize(
    ("method", "formula", "options"),
    [
        (cd.equalize, "y ~ m | {} + c | x + d", {"estimator": "regression"}),
        (cd.equalize, "y ~ m | {} + c + d | x", {"estimator": "regression"}),
        (cd.kob, "y ~ x + d | {}", {"estimator": "regression", "reference": "pooled"}),
        (cd.decompose, "y ~ I(m > 1) | {} + d | x", {}),
    ],
)
def test_a_covariate_that_helps_define_the_group_is_not_set(method, formula, options, first):
    data = people().sort_values("d", ascending=not first)
    data = data.assign(both=(data.g & data.d) > 0, either=(data.g | data.d) > 0)
    for typed, stored in (("I(g & d)", "both"), ("I(g | d)", "either")):
        assert_same(*(method(formula.format(g), data, **options) for g in (typed, stored)), 1e-6)


def test_nor_is_one_that_shares_a_column_with_intersectional_groups():
    data = people().assign(product=lambda rows: rows.x * rows.d)
    options = {"estimator": "regression", "reference": "pooled", "groups": ("g=0 d=1", "g=0 d=0")}
    fits = (cd.kob(f"y ~ c + {term} | g:d", data, **options) for term in ("I(x * d)", "product"))
    assert_same(*fits)


def test_nor_is_one_that_a_binned_dose_is_divided_by():
    data = people().assign(spent=lambda r: r.d * np.exp(r.c), pupils=lambda r: np.exp(r.x / 3))
    data["dose"] = data.spent / data.pupils
    fits = (
        cd.heterogeneity(
            f"y ~ {dose} | g | pupils",
            data,
            arms=("> 0", "== 0"),
            formulas={"outcome": f"{dose} * g + pupils + I({dose}^2)"},
        )
        for dose in ("I(spent / pupils)", "dose")
    )
    assert_same(*fits)


def test_a_baseline_covariate_made_from_a_confounder_is_its_own_benchmark():
    data = people().assign(large=lambda rows: rows.x > 2)
    typed, stored = (
        cd.equalize(f"y ~ m | g + {cut} | x + c", data).sensitivity().benchmarks
        for cut in ("I(x > 2)", "large")
    )
    np.testing.assert_allclose(typed["beta"], stored["beta"])


def test_a_product_made_beforehand_is_warned_of_among_the_covariates_too():
    data = people().assign(made=lambda rows: rows.d * rows.c)
    fit = cd.decompose("y ~ d | g | c + made", data, formulas={"outcome": "d + g + c + made"})
    assert "made in formulas['outcome'] looks as if" in str(fit).replace("\n ", "")


def with_a_span():
    """Group 1 has 16 years or more from start to end."""
    data = people().assign(start=lambda rows: 5 + rows.index % 7)
    return data.assign(end=data.start + 12 + 4 * data.g + data.index % 4)


@pytest.mark.parametrize("inside", ["end - start >= 16", "end - start > 15"])
def test_a_group_of_two_columns_is_set_inside_a_confounders_term(inside):
    data = with_a_span()
    fit = cd.equalize(f"y ~ m | I(end - start >= 16) + c | x + I(({inside}) * x)", data)
    assert_same(fit, equalized("x + I(g * x)", data))


@pytest.mark.parametrize(
    ("rest", "term"),
    [
        ("+ start | x", "ifelse(end - start >= 16, start, -start)"),
        ("| x + start", "I((end - start >= 16) * x)"),
    ],
)
def test_a_term_that_needs_the_groups_columns_twice_over_is_refused(rest, term):
    own = {"outcome": f"I(end - start >= 16) * m + x + start + {term}"}
    with refused(r"a product with it as I\(end - start >= 16\):x"):
        cd.equalize(f"y ~ m | I(end - start >= 16) {rest}", with_a_span(), formulas=own)


def test_a_treatments_columns_taken_singly_are_not_the_treatment():
    data, own = with_two_programmes(people(), "d"), {"outcome": "u + v + g + x"}
    fit = cd.decompose("y ~ I(u + v > 0) | g | x", data, formulas=own)
    assert NoteKind.OMITTED_TREATMENT in {note.kind for note in fit._record.notes}


@pytest.mark.parametrize(
    ("role", "terms"),
    [
        ("outcome", "g * d + m + g:m + c + x"),
        ("outcome", "{} + m + I(g * m) + c + x"),
        ("confounder", "g + d + c"),
    ],
)
@pytest.mark.parametrize(
    ("typed", "pair"), [("interaction(d, g)", ("1.1", "0.0")), ("I(2 * g + d)", (3, 0))]
)
def test_the_columns_that_every_group_decides_are_set_with_it(typed, pair, role, terms):
    fits = (
        cd.equalize(
            f"y ~ m | {group} + c | x",
            people(),
            groups=groups,
            formulas={role: terms.format(group)},
        )
        for group, groups in ((typed, pair), ("g:d", ("g=1 d=1", "g=0 d=0")))
    )
    assert_same(*fits, 1e-6)


def test_so_are_they_in_the_synthetic_rows():
    formula, options = "y ~ m | interaction(g, d) + c | x", {"estimator": "dr"}
    fits = (
        cd.equalize(formula, people(), formulas={"outcome": f"{groups} + m + c + x"}, **options)
        for groups in ("g * d", "interaction(g, d)")
    )
    assert_same(*fits, 1e-6)


def test_so_is_a_cut_of_one_of_them():
    data = people().assign(age=lambda rows: 20 + 30 * rows.d + rows.index % 20)
    typed = cd.equalize(
        "y ~ m | interaction(g, age > 45) + c | x",
        data,
        formulas={"outcome": "g * I(age > 45) + m + I((age > 45) * m) + c + x"},
    )
    stored = cd.equalize(
        "y ~ m | interaction(g, d) + c | x",
        data,
        formulas={"outcome": "interaction(g, d) + m + d:m + c + x"},
    )
    assert_same(typed, stored)


@pytest.mark.parametrize("product", ["g:m", "I(x > 1):m"])
def test_so_are_they_beside_a_confounder_that_is_one_of_its_columns(product):
    data = people().assign(high=lambda rows: rows.x > 1)
    typed, stored = (
        cd.equalize(
            f"y ~ m | interaction(g, {high}) + c | x",
            data,
            formulas={"outcome": f"interaction(g, {high}) + m + c + x + {term}"},
        )
        for high, term in (("x > 1", product), ("high", product.replace("I(x > 1)", "high")))
    )
    assert_same(typed, stored)


def test_a_term_that_needs_that_confounder_set_as_well_as_drawn_is_refused():
    own = {"outcome": "interaction(g, x > 1) + m + I((x > 1) * m) + c + x"}
    with refused("cannot be in this model"):
        cd.equalize("y ~ m | interaction(g, x > 1) + c | x", people(), formulas=own)


@pytest.mark.parametrize(
    ("treatment", "product"),
    [("I(u & v)", "u:v:x"), ("I(u | v)", "I(1 - u):I(1 - v):x"), ("I(u & x > 1)", "u:I(x > 1):c")],
)
def test_a_product_that_spells_the_treatment_anew_is_refused(treatment, product):
    own = {"outcome": f"{treatment} + {product} + g + c"}
    with refused("cannot be in this model.*a product with it as"):
        cd.decompose(f"y ~ {treatment} | g | c", with_two_programmes(people(), "d"), formulas=own)
