"""Designs whose true means are trees fitted to real data, so that no linear model is right."""

from functools import cache, partial

from held_back_gaps import resampled
from sklearn.ensemble import HistGradientBoostingClassifier, HistGradientBoostingRegressor
from truths import design, four_terms, two_terms

import causaldecomp as cd

ROWS = 3000
SOURCES = {
    "nls_young_men": (
        "wage",
        "race == 'white'",
        "college == 1",
        "knowledge + age + mother_education + urban",
    ),
    "cps_wages": (
        "wage",
        "sex == 'men'",
        "union == 'union'",
        "education + experience + married + south",
    ),
    "nhefs": (
        "systolic",
        "race == 'white'",
        "quit_smoking == 1",
        "age + education + bmi + cigarettes",
    ),
}
"""The outcome, the group, the treatment and the covariates."""
TREES = {"max_depth": 3, "max_iter": 60, "min_samples_leaf": 40, "early_stopping": False}


@cache
def population(source):
    """The real rows, with their fitted means and what those leave of the outcome."""
    outcome, group, treatment, covariates = SOURCES[source]
    names = covariates.split(" + ")
    data = cd.datasets.load(source).dropna(subset=[outcome, *names])
    rows = data[names].astype(float).assign(g=data.eval(group) * 1)
    treated, y = data.eval(treatment) * 1, data[outcome]
    chance = HistGradientBoostingClassifier(**TREES).fit(rows, treated).predict_proba(rows)[:, 1]
    given_d = HistGradientBoostingRegressor(**TREES).fit(rows.assign(d=treated), y)
    y0, y1 = (given_d.predict(rows.assign(d=d)) for d in (0, 1))
    given_g = HistGradientBoostingRegressor(**TREES).fit(rows, y)
    own, as_b = given_g.predict(rows), given_g.predict(rows.assign(g=0))
    left = y - own
    return rows.assign(p=chance, y0=y0, tau=y1 - y0, own=own, as_b=as_b, left=left - left.mean())


def gap(source, r, n=ROWS):
    people = resampled(population(source), r, n)
    return people.assign(y=people.own + r.choice(population(source).left, n))


def treated(source, r, n=ROWS):
    people = resampled(population(source), r, n)
    d = (r.random(n) < people.p) * 1
    return people.assign(d=d, y=people.y0 + d * people.tau + r.choice(population(source).left, n))


DESIGNS = [
    design(f"{method} on {source}", method, formula, partial(draw, source), truth)
    for source, (*_, covariates) in SOURCES.items()
    for method, formula, draw, truth in (
        ("decompose", f"y ~ d | g | {covariates}", treated, four_terms),
        ("kob", f"y ~ {covariates} | g", gap, two_terms),
    )
]
