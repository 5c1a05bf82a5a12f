import pickle
import subprocess
import sys
from math import log  # noqa: F401 (a formula's log() must not pick this up)

import numpy as np
import pandas as pd
import polars as pl
import pytest
from helpers import WAGE_GAP, assert_same, men, refused, warned
from scipy.interpolate import CubicSpline

import causaldecomp as cd

DATA = men().dropna(subset="knowledge").reset_index(drop=True)


def gap(covariates, data=DATA, **options):
    return cd.decompose(f"log(wage) ~ college | race | {covariates}", data, **options)


def test_columns_may_have_the_names_of_functions():
    names = {
        "wage": "y",
        "college": "D",
        "race": "G",
        "knowledge": "Q",
        "age": "C",
        "urban": "I",
        "region": "log",
        "two_parents": "scale",
    }
    plain = cd.decompose(
        "log(wage) ~ college | race + knowledge | poly(age, 2) + urban + region + two_parents", DATA
    )
    odd = cd.decompose(
        "log(y) ~ D | G + Q | poly(C, 2) + I(I) + C(log) + scale(scale)", DATA.rename(columns=names)
    )
    assert_same(odd, plain)


@pytest.mark.parametrize(
    ("written", "values"),
    [
        ("I(age^2)", DATA.age**2),
        ("I(-age^2 + 2^urban)", -(DATA.age**2) + 2**DATA.urban),
        ("{age ** 2}", DATA.age**2),
        ("sqrt(knowledge)", DATA.knowledge**0.5),
        ("factor(age)", DATA.age.map("age {}".format)),
        ("C(region, contr.sum)", DATA.region),
        ("C(region, Treatment('Pacific'))", DATA.region),
        ("relevel(region, ref='Pacific')", DATA.region),
        (
            "I(age > 27 & urban == 1 | !two_parents)",
            ((DATA.age > 27) & (DATA.urban == 1)) | (DATA.two_parents == 0),
        ),
        ("I((age > 27) + (urban == 1))", (DATA.age > 27) * 1 + DATA.urban),
        ("I(25 < age < 30)", DATA.age.between(26, 29)),
        ("I(region %in% c('Pacific', 'Mountain'))", DATA.region.isin(["Pacific", "Mountain"])),
        ("ifelse(age > 27, 'old (28+]', 'young')", DATA.age > 27),
        ("pmin(age, 30)", DATA.age.clip(upper=30)),
        ("pmax(age, 27, knowledge)", np.maximum(DATA.age.clip(lower=27), DATA.knowledge)),
        ("log (age, base=2)", np.log2(DATA.age)),
        ("cut(age, breaks=c(20, 27, 40), labels=c('young', 'old'))", DATA.age > 27),
        ("np.log1p(age)", np.log1p(DATA.age)),
        ("age.clip(26, 30)", DATA.age.clip(26, 30)),
        ("cut(age, c(20, 27, 40))", DATA.age > 27),
    ],
    ids=lambda value: value if isinstance(value, str) else "",
)
def test_expressions_read_as_in_r(written, values):
    assert_same(gap(f"knowledge + {written}"), gap("knowledge + made", DATA.assign(made=values)))


def test_a_power_outside_i_warns():
    with warned(r"I\(age\^2\)"):
        assert_same(gap("age^2"), gap("age"))


def test_operators_expand():
    assert_same(gap("(age + urban + knowledge)^2 - age:urban"), gap("knowledge * (age + urban)"))
    assert_same(gap("region / age"), gap("region * age"))


def test_roles_come_from_the_order_typed():
    fit = cd.equalize("wage ~ education | race:urban + age", DATA)
    assert fit.tidy()["comparison"][0] == "black urban=1 - black urban=0"


def test_dot_is_the_columns_with_no_other_role():
    data = DATA[["wage", "college", "race", "age", "urban", "weight", "region"]]
    options = {"weights": "weight", "cluster": "region"}
    assert_same(gap(".", data, **options), gap("age + urban", data, **options))
    assert_same(gap(". - urban", data, **options), gap("age", data, **options))


def test_naming_the_group_or_q_again_changes_nothing():
    formula = "log(wage) ~ college | race + knowledge | age"
    assert_same(cd.decompose(formula + " + race + knowledge", DATA), cd.decompose(formula, DATA), 0)


@pytest.mark.parametrize(
    "dtype", ["int8", "uint8", "float32", "Int8", "object", "string", "int64[pyarrow]"]
)
def test_numeric_dtypes_agree(dtype):
    assert_same(gap("age + I(age^2)", DATA.astype({"age": dtype})), gap("age + I(age^2)"))


@pytest.mark.parametrize("dtype", ["object", "string", "string[pyarrow]", "category"])
def test_text_dtypes_agree(dtype):
    assert_same(gap("region", DATA.astype({"region": dtype, "race": dtype})), gap("region"))


@pytest.mark.parametrize(
    "labels",
    [
        (False, True),
        (1, 2),
        ("no", "yes"),
        ("no college", "college"),
        ("untreated", "treated"),
        ("uninsured", "insured"),
        ("nonunion", "union"),
    ],
    ids=str,
)
def test_treatments_may_be_labels_booleans_or_numbers(labels):
    coded = DATA.college.map(dict(enumerate(labels)))
    formulas = {"outcome": "college * (race + age)"}
    for values in (coded, coded.astype("category"), coded.astype(object)):
        assert_same(gap("age", DATA.assign(college=values), formulas=formulas), gap("age"))


@pytest.mark.parametrize("written", ["relevel(arm, 'b')", "factor(arm, levels=c('b', 'a'))"])
def test_a_typed_order_of_levels_decides_who_is_treated(written):
    data = DATA.assign(arm=DATA.college.map({0: "b", 1: "a"}))
    assert_same(cd.decompose(f"log(wage) ~ {written} | race | age", data), gap("age"))


def test_a_condition_as_the_treatment_and_groups_as_numbers():
    data = DATA.assign(race=DATA.race.map({"black": 3, "white": 7}))
    fit = cd.decompose("log(wage) ~ I(education >= 16) | race | age", data, groups=(7, 3))
    assert_same(fit, gap("age"))
    assert fit.tidy()["comparison"][0] == "7 - 3"


def test_counterfactuals_reach_inside_expressions():
    own = {"outcome": "college + race + age + I(college * age) + I((race == 'white') * college)"}
    assert_same(gap("age", formulas=own), gap("age"))
    with refused("depends on other rows"):
        gap("age", formulas={"outcome": "I(pd.Series(college).rank() * age)"})
    with refused("same way everywhere"):
        cd.decompose("wage ~ I(education >= 16) | race", DATA, formulas={"outcome": "education"})


@pytest.mark.parametrize("term", ["center(iq)", "scale(iq)", "I(iq > 100)", "bs(iq, df=4)"])
def test_rows_are_dropped_before_anything_is_computed(term):
    assert_same(gap(term, DATA.set_axis([0] * len(DATA))), gap(term, DATA.dropna(subset="iq")))


def test_polars_nan_and_null_are_missing():
    frame = pl.from_pandas(men(), nan_to_null=False).with_columns(
        pl.col("region").cast(pl.Categorical)
    )
    assert_same(cd.decompose(WAGE_GAP, frame), cd.decompose(WAGE_GAP, men()))
    assert_same(cd.decompose(WAGE_GAP, frame.fill_nan(None)), cd.decompose(WAGE_GAP, men()))


def test_unused_levels_are_dropped():
    race = pd.Categorical(DATA.race, ["other", "black", "white"])
    region = pd.Categorical(DATA.region, ["Abroad", *DATA.region.unique()])
    fit = gap("region", DATA.assign(race=race, region=region))
    assert_same(fit, gap("region"))
    assert not any("collinear" in note for note in fit.notes)


def test_unusual_names():
    data = DATA.rename(columns={"wage": "pay | ~ é", "age": "age.years", "urban": "class"})
    fit = cd.decompose(
        "log(`pay | ~ é`) ~ college | race | "
        "age.years + I(age.years^2) + class + I(class * age.years)",
        data,
    )
    assert_same(fit, gap("age + I(age^2) + urban + urban:age"))


def test_the_callers_functions_and_constants_are_seen_but_not_its_data():
    def double(values):
        return 2 * values

    cutoff, knowlege = 27, DATA.knowledge  # noqa: F841
    assert_same(
        cd.decompose("log(wage) ~ college | race | I(double(age) > 2 * cutoff)", DATA),
        gap("I(age > 27)"),
    )
    for term in ("knowlege", "log(knowlege)", "I(age * knowlege)"):
        with refused("Did you mean 'knowledge'"):
            cd.decompose(f"wage ~ college | race | {term}", DATA)


def test_ns_has_the_span_of_rs_on_tied_values():
    knots = np.quantile(DATA.age, [0, 1 / 3, 2 / 3, 1])
    basis = CubicSpline(knots, np.eye(4), bc_type="natural")(DATA.age)
    assert_same(
        gap("ns(age, 3)"),
        gap("a + b + c", DATA.assign(a=basis[:, 1], b=basis[:, 2], c=basis[:, 3])),
    )


def test_bases_are_built_on_the_whole_sample():
    assert np.isfinite(gap("bs(knowledge, df=5)", folds=5, clip=0.01).params).all()


@pytest.mark.slow
def test_a_result_with_a_notebooks_function_loads_in_a_fresh_process(tmp_path):
    def halve(values):
        return values / 2

    fit = cd.decompose("log(wage) ~ college | race | halve(age)", DATA)
    (tmp_path / "fit.pickle").write_bytes(pickle.dumps(fit))
    code = (
        "import pickle; fit = pickle.load(open('fit.pickle', 'rb')); fit.diagnostics(); print(fit)"
    )
    done = subprocess.run(
        [sys.executable, "-c", code], cwd=tmp_path, capture_output=True, text=True
    )
    assert done.stdout.strip() == str(fit), done.stderr


@pytest.mark.parametrize(
    ("formula", "message"),
    [
        ("", "empty"),
        ("wage ~ college", r"needs a `\|`"),
        ("college | race", "needs an outcome"),
        ("wage ~ college | race | age | urban", "too many"),
        ("wage ~ college | race | (age", "brackets"),
        ("wage ~ college | race | age +", "Write it as"),
        ("wage ~ college | | age", "Write it as"),
        ("wage + age ~ college | race", "one outcome"),
        ("wage ~ college + urban | race", "one treatment"),
        ("wage ~ college | race | 0 + age", "intercept"),
        ("wage ~ college | race | age - 1", "intercept"),
        ("wage ~ college | race | -1 + age", "intercept"),
        ("wage ~ schooling | race", r"I\(schooling == "),
        ("wage ~ education | race", r"I\(education >= "),
        ("wage ~ college | I(age > 0)", "two or more groups"),
        ("wage ~ college | weight", "cd.slopes"),
        ("region ~ college | race", "must be a number"),
        ("wage ~ college | race | log(wage)", "outcome wage is also used"),
        ("wage ~ I(education > 15) | race | education", "treatment .* is also used"),
        ("wage ~ college | race * urban", "group race is also used"),
        (
            "wage ~ college | race | log(experience)",
            r"log\(experience\) is infinite or undefined in 9 rows",
        ),
        ("wage ~ college | race | log(region)", "holds labels"),
        ("wage ~ college | race | sqr(age)", "Did you mean 'sqrt'"),
        ("wage ~ college | race | I(age +)", "Cannot read"),
        ("wage ~ I(schooling %in% c('bachelor', 'Graduate')) | race", "Did you mean 'graduate'"),
        ("wage ~ college | race | I(1 != region)", "compares region with 1"),
        ("wage ~ college | race | I(urban == '1')", "quotation marks"),
        ("wage ~ college | race | I(iq.fillna(0))", "in the frame first"),
        ("wage ~ college | race | C(region, 'sum')", "not a contrast"),
    ],
)
def test_bad_formulas_say_what_to_write(formula, message):
    with refused(message):
        cd.decompose(formula, DATA)


@pytest.mark.parametrize(
    ("column", "values", "message"),
    [
        ("age", DATA.age.astype(object).mask(DATA.index == 5, "n/a"), "text in 1 row: 'n/a'"),
        ("age", DATA.weight.map("{:,}".format), "numbers written as text"),
        ("race", DATA.race.mask(DATA.index == 5, "White"), "differ only in case"),
        (
            "race",
            DATA.race.mask(DATA.index == 5, "white ").astype("category"),
            "differ only in case",
        ),
        ("age", pd.Timestamp("2000-01-01"), "dates"),
        ("age", [[1]] * len(DATA), "lists"),
        ("age", np.nan, "No rows are left.*age in"),
    ],
    ids=lambda value: value if isinstance(value, str) else "",
)
def test_dirty_columns_are_named(column, values, message):
    with refused(message):
        gap("age", DATA.assign(**{column: values}))


def test_factor_takes_labels_as_they_are():
    data = DATA.assign(code=DATA.urban.map({0: "a", 1: "A"}))
    assert_same(gap("factor(code)", data), gap("urban"))


@pytest.mark.parametrize("pattern", ["1.1{zeros}", "90071992547409930{number:02}"])
def test_labels_that_are_equal_as_numbers_stay_apart(pattern):
    site = DATA.index % 40
    data = DATA.assign(site=site, code=[pattern.format(zeros="0" * k, number=k) for k in site])
    assert_same(gap("age", data, cluster="code"), gap("age", data, cluster="site"))
    assert_same(gap("factor(code)", data), gap("factor(site)", data))


def test_one_number_written_two_ways_is_not_guessed():
    with refused("written two ways"):
        gap("code", DATA.assign(code=DATA.urban.map({0: "1.1", 1: "1.10"})))


@pytest.mark.parametrize(
    ("condition", "rows"),
    [
        ("iq > 100 | urban == 1", (DATA.iq > 100) | (DATA.urban == 1)),
        ("!(iq > 100 & urban == 1)", (DATA.iq <= 100) | (DATA.urban == 0)),
        ("is.na(iq) | iq < 110", ~(DATA.iq >= 110)),
        ("iq != 100", DATA.iq.notna() & (DATA.iq != 100)),
    ],
    ids=lambda value: value if isinstance(value, str) else "",
)
def test_a_subset_reads_missing_values_as_r_does(condition, rows):
    assert gap("age", subset=condition).sample.index.equals(DATA.index[rows])


@pytest.mark.parametrize(
    ("subset", "message"),
    [
        ("region != 'pacific'", "Did you mean 'Pacific'"),
        ("age = 25", "Write == to compare"),
        (DATA.age[5:] > 25, "lacks some"),
        (lambda rows: rows.age > 25, "true or false"),
    ],
    ids=lambda value: value if isinstance(value, str) else "",
)
def test_bad_subsets(subset, message):
    with refused(message):
        gap("age", subset=subset)


def test_two_columns_of_one_name_are_refused():
    with refused("2 columns named 'age'"):
        gap("age", DATA.rename(columns={"urban": "age"}))


@pytest.mark.parametrize(
    ("covariates", "message"),
    [
        ("factor(id)", "looks like an ID"),
        (f"({' + '.join(f'v{k}' for k in range(40))})**12", "more than 5,000 terms"),
        (":".join(f"v{k}" for k in range(9)), "interaction of 9"),
        ("(" * 40 + "age" + ")" * 40, "nest"),
        ("age + " * 10_000 + "age", "characters"),
        ("factor(knowledge):factor(age):factor(experience)", "columns"),
        ("poly(age, 10**9)", "limited"),
    ],
    ids=lambda value: value[:20],
)
def test_limits(covariates, message):
    with refused(message):
        gap(covariates, DATA.assign(id=DATA.index))


def test_a_long_sum_is_not_too_deep():
    assert_same(gap("age + " * 3000 + "age"), gap("age"))


def test_a_bare_condition_is_shown_its_place():
    with refused("a condition goes inside I"):
        cd.decompose("wage ~ education > 12 | race", men())
