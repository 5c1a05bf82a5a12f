import itertools

import numpy as np
import pandas as pd
import pytest
import statsmodels.formula.api as smf
from helpers import WAGE_GAP, assert_adds_up, assert_same, distances, men, refused, warned
from scipy import special

import causaldecomp as cd


def test_a_plain_reading_of_the_paper_with_a_binary_outcome():
    data = cd.simulate("decompose", 1500, design="binary").data
    chance = smf.logit("treated ~ group + x1 + x2", data).fit(disp=0).predict()
    model = smf.logit("y ~ treated * (group + x1 + x2)", data).fit(disp=0)
    for d, own in ((0, 1 - chance), (1, chance)):
        weight, mean = (data.treated == d) / own, model.predict(data.assign(treated=d))
        data[f"y{d}"] = weight / weight.mean() * (data.y - mean) + mean
    a, b = (rows[["y", "y0", "y1", "treated"]].mean() for _, rows in data.groupby("group"))
    fit = cd.decompose("y ~ treated | group | x1 + x2", data, groups=("a", "b"))
    expected = [
        a.y - b.y,
        a.y0 - b.y0,
        (b.y1 - b.y0) * (a.treated - b.treated),
        a.treated * (a.y1 - a.y0 - b.y1 + b.y0),
    ]
    np.testing.assert_allclose(fit.params[:4], expected, atol=1e-9)


@pytest.mark.parametrize("wrong", [["outcome"], ["propensity"], ["outcome", "propensity"]], ids=str)
def test_double_robustness(wrong):
    simulated = cd.simulate("decompose", 100_000)
    formulas = {"outcome": "treated * group", "propensity": "group"}
    fit = simulated.fit(formulas={role: formulas[role] for role in wrong})
    assert (distances(fit, simulated.truth).max() < 4) == (len(wrong) == 1)


@pytest.fixture(scope="module")
def conditional():
    return cd.simulate("conditional", 150_000)


@pytest.fixture(scope="module")
def right_errors(conditional):
    return conditional.fit().bse


WRONG = {
    "outcome": "treated * group",
    "propensity": "group",
    "group": "1",
    "marginal_outcome": "group",
    "marginal_propensity": "group",
}


@pytest.mark.slow
@pytest.mark.parametrize(
    "wrong", list(itertools.product(list(WRONG)[:2], list(WRONG)[2:])), ids=str
)
def test_table_1_one_first_stage_and_two_second_stage_models_suffice(
    conditional, right_errors, wrong
):
    fit = conditional.fit(formulas={role: WRONG[role] for role in wrong})
    # Theorem 5 promises consistency, not standard errors, so those of the right models measure it.
    assert (abs(fit.params - conditional.truth) < 4 * np.maximum(fit.bse, right_errors)).all()


def test_table_1_one_second_stage_model_does_not(conditional, right_errors):
    fit = conditional.fit(
        formulas={role: WRONG[role] for role in ("marginal_outcome", "marginal_propensity")}
    )
    assert (abs(fit.params - conditional.truth) > 4 * np.maximum(fit.bse, right_errors)).any()


@pytest.mark.parametrize("method", ["decompose", "kob"])
@pytest.mark.parametrize(
    "options", [{}, {"cluster": "age"}, {"vcov": "bootstrap", "n_boot": 10}, {"folds": 2}], ids=str
)
def test_each_pair_gives_what_it_gives_alone(method, options):
    data = men().assign(
        band=lambda d: pd.cut(d.mother_education, [-1, 8, 11, 20], labels=["low", "mid", "high"])
    )
    formula = (
        "wage ~ college | band | ns(knowledge, 2)"
        if method == "decompose"
        else "wage ~ knowledge | band"
    )
    pairs = [("mid", "low"), ("high", "low"), ("high", "mid")]
    fit = getattr(cd, method)(formula, data, groups=pairs, **options)
    for pair, (_, block) in zip(pairs, fit.tidy().groupby("comparison", sort=False), strict=True):
        assert_same(block, getattr(cd, method)(formula, data, groups=pair, **options), 1e-12)
    across = fit.contrast("total['high - low'] - total['mid - low']")
    assert_same(across, fit.tidy().query("comparison == 'high - mid' and term == 'total'"))


def test_q_that_barely_overlaps_warns():
    data = cd.simulate("conditional").data
    with warned("overlap poorly in x1"):
        fit = cd.decompose(
            "y ~ treated | group + x1", data.assign(x1=data.x1 + 4 * (data.group == "a"))
        )
    assert_adds_up(fit)
    with warned("meant to depend only on"):
        cd.decompose("y ~ treated | group + x1 | x2", data, formulas={"marginal_outcome": "x2"})


@pytest.mark.parametrize("scenario", ["decompose", "conditional"])
def test_the_steps_of_intervene_equal_the_components(scenario):
    fit = cd.simulate(scenario).fit()
    own = "conditional_" * (scenario == "conditional")
    for rule, closed in {
        "randomize": f"{own}selection",
        "equalize": f"{own}selection + {own}prevalence",
        "none": "total - baseline",
        "all": "total - baseline - ate['a'] + ate['b']",
        0.25: "total - baseline - (ate['a'] - ate['b']) / 4",
    }.items():
        table = fit.intervene(rule)
        assert_same(table.query("term == 'closed'"), fit.contrast(closed))
        assert_same(table.query("term == 'share_closed'"), fit.contrast(f"({closed}) / total"))


def test_a_rule_sees_each_imputations_own_covariates():
    data = cd.simulate("decompose", 600).data
    frames = [data, data.assign(x2=data.x2.mask(data.index < 200, -data.x2))]

    def remaining(frames):
        fit = cd.decompose("y ~ treated | group | x1 + x2", frames)
        return fit.intervene(lambda rows: rows.x2 > 0).estimate[1]

    assert remaining(frames) == pytest.approx(np.mean([remaining(frame) for frame in frames]))


def test_a_probability_for_each_row():
    simulated = cd.simulate("decompose", 50_000)
    fit, data = simulated.fit(), simulated.data
    rule, means = special.expit(2 * data.x2), simulated.predictions["outcome"]
    truth = (means[:, 0] + rule * (means[:, 1] - means[:, 0])).groupby(data.group).mean()
    row = fit.intervene(rule).iloc[1]
    assert abs(row.estimate - (truth["a"] - truth["b"])) < 4 * row.std_error
    assert_same(fit.intervene(rule), fit.intervene(lambda sample: special.expit(2 * sample.x2)))
    assert_same(fit.intervene(np.full(len(data), 0.3)), fit.intervene(0.3))
    for bad, message in (
        (rule * 2, "between 0 and 1"),
        ("equalise", "must be one of"),
        (rule[5:], "missing"),
        (lambda sample: sample.y > 0, "It is given the columns"),
        (lambda sample: sample.treated, "It is given the columns"),
    ):
        with refused(message):
            fit.intervene(bad)


@pytest.mark.parametrize("within", ["", " + urban"])
def test_lundbergs_equalization_and_its_error_in_a_saturated_model(within):
    data, keys = men(), ["urban"] if within else ["one"]
    formulas = (
        {"propensity": "race * urban", "outcome": "college * race * urban"}
        if within
        else {"propensity": "race"}
    )
    row = (
        cd.decompose(f"wage ~ college | race{within}", data, formulas=formulas)
        .intervene("population")
        .iloc[1]
    )
    cells = data.assign(one=1).groupby(["race", *keys, "college"]).wage.agg(["size", "mean", "var"])

    def remaining(size, mean):
        rate = size.groupby([*keys, "college"]).sum() / size.groupby(keys).sum()
        mix = size.groupby(["race", *keys]).transform("sum") / size.groupby("race").transform("sum")
        levels = (
            (mean * mix * rate.reindex(size.index.droplevel("race")).to_numpy())
            .groupby("race")
            .sum()
        )
        return levels["white"] - levels["black"]

    size, mean = cells["size"].astype(float), cells["mean"]
    base, variance = remaining(size, mean), 0
    for step in np.eye(len(cells)) * 1e-4:
        count, spread = size @ step * 1e4, cells["var"] @ step * 1e4
        variance += count * ((remaining(size + step, mean) - base) * 1e4) ** 2
        variance += (
            spread * (count - 1) / count**2 * ((remaining(size, mean + step) - base) * 1e4) ** 2
        )
    assert row.estimate == pytest.approx(base)
    assert row.std_error == pytest.approx(np.sqrt(variance), rel=1e-4)


def test_the_bias_formula_and_benchmark_by_hand():
    data = men().dropna(subset="knowledge")
    fit = cd.decompose(WAGE_GAP + " + near_college", data)
    sensitivity, rates = (
        fit.sensitivity(benchmark="near_college"),
        data.groupby("race").college.mean(),
    )
    adjusted = sensitivity.adjust(0.27, 0.05).set_index("term").estimate
    assert adjusted["prevalence"] == pytest.approx(
        fit.params["prevalence"] - 0.27 * 0.05 * (rates["white"] - rates["black"])
    )
    assert adjusted[["baseline", "prevalence", "effect", "selection"]].sum() == pytest.approx(
        adjusted["total"]
    )
    black, row = data.query("race == 'black'"), sensitivity.benchmarks.iloc[0]
    rest = "college + knowledge + age + region"
    assert row.rho_treatment == pytest.approx(
        smf.ols(f"near_college ~ {rest}", black).fit().params["college"]
    )
    assert row.rho_outcome == pytest.approx(
        smf.ols(f"np.log(wage) ~ near_college + {rest}", black).fit().params["near_college"]
    )
    erased = sensitivity.adjust(
        abs(row.rho_treatment) * row.multiple, abs(row.rho_outcome) * row.multiple
    )
    assert erased.estimate[2] == pytest.approx(0, abs=1e-12)
    for name, message in (("region", "one number or a yes or no"), ("iq", "`benchmark` must be")):
        with refused(message):
            fit.sensitivity(benchmark=name)


@pytest.mark.slow
@pytest.mark.parametrize("second", ["g | q", "g + q"])
def test_the_bias_from_a_hidden_confounder_is_recovered(second):
    generator, size = np.random.default_rng(0), 200_000
    g = generator.integers(2, size=size)
    q = generator.normal(g / 2)
    d = generator.random(size) < special.expit(-1 + g + q / 2)
    u = generator.random(size) < 0.2 + 0.4 * d
    data = pd.DataFrame({"g": g, "q": q, "d": d, "u": u, "y": generator.normal(q + d + 1.5 * u)})
    seen = cd.decompose(f"y ~ d | {second} {'+' if '|' in second else '|'} u", data)
    hidden = cd.decompose(f"y ~ d | {second}", data)
    assert distances(hidden, seen.params).max() > 10
    assert (
        abs(hidden.sensitivity().adjust(0.4, 1.5).estimate - seen.params.to_numpy())
        < 4 * seen.bse.to_numpy()
    ).all()
