"""Designs on which no estimator or warning was tuned. One that serves for tuning must move out."""

import numpy as np
import pandas as pd
from scipy.special import expit
from truths import design, four_terms, two_terms

import causaldecomp as cd

SMOKERS = cd.datasets.load("nhefs")
MEN = cd.datasets.load("nls_young_men")[["race", "age", "knowledge", "urban"]].dropna()


def hospitals(r, n=3000):
    """Days in hospital, for patients clustered in hospitals of about forty."""
    count = n // 40
    hospital = r.choice(count, n, p=r.dirichlet(np.full(count, 2.0)))
    g, age = (r.random(n) < 0.25) * 1, r.integers(40, 90, n)
    severity = r.binomial(3, 0.3 + 0.1 * g)
    p = expit(-0.2 - 0.02 * (age - 65) + 0.3 * severity - 0.5 * g)
    d = (r.random(n) < p) * 1
    y0, tau = 3 + 0.04 * (age - 40) + 1.2 * severity + 0.5 * g, -0.5 - 0.2 * severity
    y = r.poisson((y0 + d * tau) * r.gamma(2, 0.5, n) * r.gamma(50, 0.02, count)[hospital])
    columns = {"y": y, "d": d, "g": g, "age": age, "severity": severity, "hospital": hospital}
    return pd.DataFrame(columns | {"y0": y0, "tau": tau, "p": p})


def occupations(r, n=5000):
    """Weekly pay to the nearest ten, in forty occupations of very unequal size, with weights."""
    sizes = 1 / np.arange(4, 44)
    occupation = r.choice(40, n, p=sizes / sizes.sum())
    premium = np.cos(1.7 * np.arange(40))[occupation]
    g, hours = (r.random(n) < expit(0.8 * premium)) * 1, r.choice([20, 35, 40, 40, 40, 50], n)
    as_b = 22 * hours + 200 * premium
    own = as_b * (1 + 0.1 * g)
    y = (own * r.lognormal(-0.18, 0.6, n)).round(-1)
    columns = {"y": y, "g": g, "hours": hours, "occupation": occupation}
    return pd.DataFrame(columns | {"own": own, "as_b": as_b, "w": r.gamma(3, 1, n)})


def smokers(r, n=1600):
    """Weight gained after quitting, with heavy tails, on the real covariates of `nhefs`."""
    rows = SMOKERS[["age", "cigarettes", "years_smoked"]].iloc[r.integers(len(SMOKERS), size=n)]
    age, cigarettes, years = rows.to_numpy(float).T
    g = (r.random(n) < expit(0.03 * (cigarettes - 20))) * 1
    p = expit(-1.1 + 0.05 * (age - 44) - 0.025 * (cigarettes - 20) - 0.03 * (years - 25) + 0.3 * g)
    d = (r.random(n) < p) * 1
    y0, tau = 2 - 0.18 * (age - 44) + 0.5 * g, 3 + 0.05 * (cigarettes - 20)
    y = y0 + d * tau + 5.5 * r.standard_t(4, n)
    return rows.reset_index(drop=True).assign(y=y, d=d, g=g, y0=y0, tau=tau, p=p)


def tutoring(r, n=3000):
    """Hours of tutoring in steps of five. Each hour helps both groups alike."""
    g, prior = (r.random(n) < 0.35) * 1, r.integers(1, 6, n)
    hours = 5 * (1 + r.binomial(3, 0.35 + 0.15 * g)) * (r.random(n) < expit(1 - 0.3 * prior))
    y = np.round(50 + 4 * prior + 0.3 * hours - 3 * g + 10 * r.normal(size=n))
    return pd.DataFrame({"y": y, "hours": hours, "g": g, "prior": prior})


def ranks(r, n=1200):
    """A child's rank on the parents', in a weighted panel where a quarter finish college."""
    parents, score = r.random(n), r.normal(size=n)
    d = (r.random(n) < expit(-2.4 + 2.2 * parents + 0.7 * score)) * 1
    y = 0.3 + 0.3 * parents + 0.05 * score + d * (0.2 - 0.1 * parents) + r.uniform(-0.3, 0.3, n)
    w = r.lognormal(0.5 * parents, 0.5)
    return pd.DataFrame({"y": y, "d": d, "parents": parents, "score": score, "w": w})


def pressure(r, n=2000):
    """Blood pressure read to the nearest ten, with a skewed and a yes-or-no mediator."""
    g, age = (r.random(n) < 0.2) * 1, r.integers(30, 80, n)
    income = r.normal(-0.5 * g)
    mass = 22 + r.gamma(3, 1.6 + 0.5 * g) - 0.6 * income
    active = (r.random(n) < 0.5 - 0.15 * g) * 1
    y = 85 + 0.4 * age + 0.8 * mass - 3 * active - income + 4 * g + 14 * r.normal(size=n)
    columns = {"g": g, "age": age, "income": income, "mass": mass, "active": active}
    return pd.DataFrame(columns | {"y": y.round(-1)})


def apprentices(r, n=2500):
    """Wages in dollars, on the real races, scores and ages of `nls_young_men`."""
    rows = MEN.iloc[r.integers(len(MEN), size=n)].reset_index(drop=True)
    g, score = (rows.race == "white") * 1, (rows.knowledge - 33) / 9
    p = expit(-1.4 + 0.3 * g + 0.8 * score + 0.3 * rows.urban)
    d, y0 = (r.random(n) < p) * 1, 4.2 * np.exp(0.15 * g + 0.1 * score + 0.03 * (rows.age - 28))
    y = (y0 * (1 + 0.25 * d) * r.lognormal(-0.08, 0.4, n)).round(1)
    return rows.assign(y=y, d=d, g=g, y0=y0, tau=0.25 * y0, p=p)


def clinics(r, n=2000):
    """Eighty clinics adopt a protocol by their size. The outcome is yes or no."""
    clinic, count = np.arange(n) // 25, n // 25
    beds, quality = r.gamma(4, 0.5, count)[clinic], r.uniform(-0.06, 0.06, count)[clinic]
    g, frailty = (r.random(n) < 0.15 + 0.06 * beds.clip(max=5)) * 1, r.integers(5, size=n)
    p = expit(0.7 * (beds - 2))
    d, y0 = (r.random(count)[clinic] < p) * 1, 0.25 + 0.05 * frailty + 0.06 * g + 0.02 * beds
    y = (r.random(n) < y0 - 0.08 * d + quality) * 1
    columns = {"y": y, "d": d, "g": g, "beds": beds, "frailty": frailty, "clinic": clinic}
    return pd.DataFrame(columns | {"y0": y0, "tau": -0.08, "p": p})


def commuters(r, n=3000):
    """Minutes to work, to the nearest five, by a skewed distance that a regression gets right."""
    g = (r.random(n) < 0.3) * 1
    distance, car = r.gamma(2, 5 + 1.5 * g), (r.random(n) < 0.85 - 0.2 * g) * 1
    as_b = 14 + 1.3 * distance - 6 * car
    own = as_b + 3 * g
    y = 5 * np.round(own * r.gamma(8, 1 / 8, n) / 5)
    columns = {"y": y, "g": g, "distance": distance, "car": car}
    return pd.DataFrame(columns | {"own": own, "as_b": as_b, "w": r.lognormal(0, 0.6, n)})


def births(r, n=30_000):
    """Grams at birth, with a low tail, for a minority of 4% whose mothers are younger."""
    age = 16 + r.binomial(28, 0.45, n)
    g = (r.random(n) < expit(-3.2 - 0.1 * (age - 28))) * 1
    smokes = (r.random(n) < 0.1 + 0.12 * g) * 1
    visits = r.poisson(11 - 2 * g)
    y = 3100 + 6 * age - 200 * smokes + 12 * visits - 80 * g + 430 * r.normal(size=n)
    y -= (r.random(n) < 0.06) * r.exponential(900, n)
    return pd.DataFrame({"y": y.round(), "g": g, "age": age, "smokes": smokes, "visits": visits})


def inheritance(r, n=30_000):
    """A score on the parents' wealth, which is skewed and has many zeros."""
    wealth = (r.random(n) < 0.8) * r.lognormal(-0.5, 0.8, n)
    ability = r.normal(size=n)
    d = (r.random(n) < expit(-1.2 + 0.5 * wealth + 0.7 * ability)) * 1
    y = 0.2 * wealth + 0.4 * ability + d * (0.5 - 0.08 * wealth) + r.logistic(0, 0.5, n)
    return pd.DataFrame({"y": y, "d": d, "wealth": wealth, "ability": ability})


def pills(r, n=2000):
    """One to three pills a day, of which older patients get fewer. Each helps both groups alike."""
    g, age = (r.random(n) < 0.3) * 1, r.integers(45, 90, n)
    pills = (1 + r.binomial(2, expit(0.6 * g - 0.03 * (age - 65)))) * (r.random(n) < 0.6)
    y = r.poisson(9 + 0.06 * (age - 65) + g - 1.2 * pills)
    return pd.DataFrame({"y": y, "pills": pills, "g": g, "age": age})


def sleep(r, n=6000):
    """Minutes of sleep at real ages, by a shift of three kinds, with illness as a confounder."""
    age = r.choice(SMOKERS.age, n)
    g = (r.random(n) < expit(-0.5 - 0.02 * age)) * 1
    ill = (r.random(n) < 0.02 + 0.004 * age + 0.08 * g) * 1
    shift = (
        np.digitize(r.random(n), [0.7, 0.9]) * (1 - g) + np.digitize(r.random(n), [0.5, 0.8]) * g
    )
    y = 440 - 0.4 * age - 25 * ill - np.take([0, 15, 50], shift) - 10 * g + 55 * r.normal(size=n)
    return pd.DataFrame(
        {"y": 15 * np.round(y / 15), "g": g, "age": age, "ill": ill, "shift": shift}
    )


def graduates(r, n=2500):
    """Nearly all finish school. Who then graduates depends on the parents' schooling alone."""
    parents, score = 6 + r.binomial(14, 0.45, n), r.normal(size=n)
    d = (r.random(n) < expit(2 + 0.25 * (parents - 12) + 0.8 * score)) * 1
    y = d * (r.random(n) < expit(-1 + 0.3 * (parents - 12)))
    return pd.DataFrame({"y": y, "d": d, "parents": parents, "score": score})


_REDUCTION = 0.8 * (3 * 0.5 + 0.6 * 0.5) + 3 * 0.15  # each slope, times the gap in its mediator
DESIGNS = [
    design(
        "hospitals",
        "decompose",
        "y ~ d | g | age + factor(severity)",
        hospitals,
        four_terms,
        cluster="hospital",
    ),
    design(
        "occupations",
        "kob",
        "y ~ hours + factor(occupation) | g",
        occupations,
        two_terms,
        weights="w",
    ),
    design(
        "smokers", "decompose", "y ~ d | g | age + cigarettes + years_smoked", smokers, four_terms
    ),
    design(
        "tutoring",
        "heterogeneity",
        "y ~ hours | g | prior",
        tutoring,
        {"total": 0.675, "effect_heterogeneity": 0, "average_targeting": 0.675},
        arms=("hours > 0", "hours == 0"),
    ),
    design(
        "ranks",
        "slopes",
        "y ~ d | parents | score",
        ranks,
        {"counterfactual_0": 0.3, "counterfactual_1": 0.2, "selection_free_test": 0.1},
        weights="w",
    ),
    design(
        "blood pressure",
        "equalize",
        "y ~ mass + active | g + age | income",
        pressure,
        {"reduction": _REDUCTION, "remaining": 4.5},
    ),
    design(
        "apprentices",
        "decompose",
        "y ~ d | g | knowledge + age + urban",
        apprentices,
        four_terms,
    ),
    design(
        "clinics", "decompose", "y ~ d | g | beds + frailty", clinics, four_terms, cluster="clinic"
    ),
    design(
        "commuters",
        "kob",
        "y ~ distance + car | g",
        commuters,
        two_terms,
        weights="w",
        estimator="regression",
    ),
    design(
        "births",
        "equalize",
        "y ~ smokes + visits | g + age",
        births,
        {"reduction": -200 * 0.12 - 12 * 2, "remaining": -80},
    ),
    design(
        "inheritance",
        "slopes",
        "y ~ d | wealth | ability",
        inheritance,
        {"counterfactual_0": 0.2, "counterfactual_1": 0.12, "selection_free_test": 0.08},
    ),
    design(
        "pills",
        "heterogeneity",
        "y ~ pills | g | age",
        pills,
        {"effect_heterogeneity": 0, "individual_targeting": 0, "composition": 0},
        arms=("pills > 0", "pills == 0"),
    ),
    design(
        "sleep",
        "equalize",
        "y ~ factor(shift) | g + age | ill",
        sleep,
        {"reduction": -15 * 0.1 - 50 * 0.1, "remaining": -10 - 25 * 0.08},
    ),
    design(
        "graduates",
        "slopes",
        "y ~ d | parents | score",
        graduates,
        {"factual_1": 0.3, "counterfactual_1": 0.3},
        thesis="transition",
    ),
]
