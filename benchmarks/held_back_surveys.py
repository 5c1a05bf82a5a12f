"""Held-back designs of long or replicated surveys. One that serves for tuning must move out."""

from dataclasses import replace
from operator import methodcaller

import numpy as np
import pandas as pd
from scipy.special import expit
from truths import design, four_terms, two_terms

import causaldecomp as cd

WORKERS = cd.datasets.load("cps_wages")[["sex", "education", "experience", "married", "south"]]
PATIENTS = cd.datasets.load("nhefs")[["race", "age", "bmi", "cigarettes"]]
ZONES = 30


def labour_force(r, n=40_000):
    """Real workers. Log pay flattens with experience, and so does joining a union, slightly."""
    data = WORKERS.sample(n, replace=True, random_state=r, ignore_index=True)
    g, decades = (data.sex == "men") * 1, data.experience / 10
    p = expit(0.7 * g + 0.35 * decades - 0.03 * decades**2 - 0.5 * data.south - 1.8)
    y0 = 0.2 * g + 0.08 * data.education + 0.35 * decades - 0.055 * decades**2
    d = (r.random(n) < p) * 1
    y = y0 + 0.2 * d + 0.3 * r.standard_t(5, n)
    return data.assign(y=y, d=d, g=g, y0=y0, tau=0.2, p=p)


def screening(r, n=40_000):
    """Real patients. The risk rises at both ends of BMI, on which screening does not depend."""
    data = PATIENTS.sample(n, replace=True, random_state=r, ignore_index=True)
    g, decades = (data.race == "nonwhite") * 1, (data.age - 45) / 10
    p = expit(0.3 * decades + 0.01 * data.cigarettes - 0.5 * g - 0.4)
    index = 0.6 * decades + 0.3 * np.abs(data.bmi - 25) ** 0.7 + 0.3 * g - 2.6
    d, y0, y1 = (r.random(n) < p) * 1, expit(index), expit(index - 0.4)
    y = (r.random(n) < np.where(d, y1, y0)) * 1
    return data.assign(y=y, d=d, g=g, y0=y0, tau=y1 - y0, p=p)


def assessment(r, n=3000):
    """Pupils in pairs of schools, with a jackknife replicate for each pair."""
    school = np.arange(n) // 50
    wealth, quality = r.normal(size=(2, n // 50))[:, school]
    g = (r.random(n) < expit(-0.7 * wealth - 1)) * 1
    books = r.poisson(np.exp(1 + 0.25 * wealth - 0.3 * g))
    as_b = 480 + 8 * books + 15 * wealth
    own, w = as_b - 20 * g, r.gamma(6, 1, n // 50)[school]
    columns = {"g": g, "books": books, "wealth": wealth, "own": own, "as_b": as_b, "w": w}
    data = pd.DataFrame({"y": r.normal(own + 25 * quality, 70), **columns})
    zone, half = school // 2 % ZONES, school % 2
    return data.assign(**{f"r{z}": w * np.where(zone == z, 2 * half, 1) for z in range(ZONES)})


def pathways(r, n=8000):
    """The parents' schooling, in five steps of unequal worth, leads to one's own."""
    g = r.integers(2, size=n)
    parents = r.binomial(4, 0.35 + 0.15 * g)
    years = r.normal(np.array([10, 12, 12.5, 13, 15.5])[parents] + 0.3 * g, 2).round()
    y = r.normal(0.09 * years + 0.02 * parents + 0.1 * g, 0.5)
    return pd.DataFrame({"y": y, "g": g, "parents": parents, "years": years})


def part_of_parents(data):
    a, b = data[data.g == 1], data[data.g == 0]
    return {"parents": a.parents.map(b.groupby("parents").y.mean()).mean() - b.y.mean()}


def degrees(r, n=15_000):
    """A degree pays alike at six levels of the parents' schooling, which pays unevenly."""
    parents = r.choice(6, n, p=[0.12, 0.33, 0.2, 0.1, 0.17, 0.08])
    worth = np.array([0, 0.5, 0.7, 0.8, 1.4, 1.6])[parents]
    ability = r.normal(size=n)
    d = (r.random(n) < expit(1.1 * worth + 0.8 * ability - 1.6)) * 1
    y = np.round(20 + 6 * worth + 3 * ability + 8 * d + r.gamma(3, 4, n))
    return pd.DataFrame({"y": y, "d": d, "parents": parents, "ability": ability, "worth": worth})


def slopes_of_worth(data):
    slope = 6 * data.worth.cov(data.parents) / data.parents.var()
    return {"counterfactual_0": slope, "counterfactual_1": slope, "selection_free_test": 0}


DESIGNS = [
    design(
        "labour force",
        "decompose",
        "y ~ d | g | education + experience + married + south",
        labour_force,
        four_terms,
    ),
    design("screening", "decompose", "y ~ d | g | age + bmi + cigarettes", screening, four_terms),
    design(
        "assessment",
        "kob",
        "y ~ books + wealth | g",
        assessment,
        two_terms,
        estimator="regression",
        weights="w",
        replicate_weights=[f"r{z}" for z in range(ZONES)],
        replicate_method="jk2",
    ),
    replace(
        design("pathways", "kob", "y ~ parents + years | g", pathways, part_of_parents),
        table=methodcaller("sequential"),
    ),
    design("degrees", "slopes", "y ~ d | parents | ability", degrees, slopes_of_worth),
]
