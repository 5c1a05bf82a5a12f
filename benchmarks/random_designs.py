"""Designs that nobody chose: a world drawn by lot, and a call of one of the five methods on it."""

from functools import partial

import numpy as np
from calibration_cells import Design
from random_worlds import World, coin
from scipy import special
from truths import four_terms, of_large_draw, own_quantiles, ranks_above, reduction, two_terms

COVARIATES = "x1 + x2 + x3 + factor(kind)"
QUANTILES = [0.1, 0.5, 0.9]
DOSES = np.array([0.0, 0.3, 0.6, 1.0])
ARMS = {"arms": ("t > 0", "t == 0")}


def treated(world, r, n):
    people = world.draw_people(r, n)
    level, x1, g = world.level(people), people.x1.clip(-3, 3), people.g
    p = special.expit(world.sorting * (x1 - people.x3 / 2) + 0.6 * g - 0.9)
    y0, y1 = world.mean(level + 0.3 * g), world.mean(level + 0.1 * g + 0.6 + 0.15 * x1)
    d = coin(r, p)
    y = world.outcome(np.where(d, y1, y0), world.luck(r, people))
    return people.assign(y=y, d=d, p=p, y0=y0, y1=y1, tau=y1 - y0)


def gap(world, r, n):
    people = world.draw_people(r, n)
    level, luck = world.level(people), world.luck(r, people)
    as_b, own = world.mean(level), world.mean(level + people.g * (0.4 + 0.1 * people.x2))
    y, y_as_b = world.outcome(own, luck), world.outcome(as_b, luck)
    return people.assign(y=y, y_as_b=y_as_b, own=own, as_b=as_b)


def mediated(world, r, n):
    """`x1` is the baseline covariate. Both groups' confounders and mediators are drawn for all."""
    people = world.draw_people(r, n)
    x1, z, m = people.x1.clip(-5, 5).to_numpy(), *r.normal(size=(2, 2, n))
    z += 0.3 * x1 + np.array([[0], [0.4]])
    m += 0.3 * x1 + world.sorting * z + np.array([[0], [0.4]])
    m = m.round()
    base = world.slopes[0] * x1 + world.bend * x1**2

    def mean(group, mediator):
        return world.mean(base + 0.2 * group + 0.25 * z[group] + (0.25 + 0.1 * group) * mediator)

    in_a, in_b, own = mean(1, m[1]), mean(0, m[0]), (people.g.to_numpy(), np.arange(n))
    y = world.outcome(np.where(people.g, in_a, in_b), world.luck(r, people))
    return people.assign(y=y, z=z[own], m=m[own], in_a=in_a, in_b=in_b, equalized=mean(1, m[0]))


def versions(world, r, n):
    people = world.draw_people(r, n)
    level, x1, g = world.level(people), people.x1.clip(-3, 3).to_numpy(), people.g.to_numpy()
    log_odds = np.outer(DOSES, world.sorting * x1 + 0.6 * g) - 0.8 * (DOSES > 0)[:, None]
    chances = special.softmax(log_odds, axis=0)
    means = np.array([world.mean(level + 0.3 * g + dose * (1 + 0.2 * g)) for dose in DOSES])
    t = (r.random(n) > chances.cumsum(axis=0)[:-1]).sum(axis=0)
    y = world.outcome(means[t, np.arange(n)], world.luck(r, people))
    known = {f"p{v}": chances[v] for v in (1, 2, 3)}
    known |= {f"tau{v}": means[v] - means[0] for v in (1, 2, 3)}
    return people.assign(y=y, t=t, **known)


def heterogeneous(data):
    """The control arm has one version. These terms are the doubly robust ones."""
    chances, effects = data[["p1", "p2", "p3"]], data[["tau1", "tau2", "tau3"]]
    rates, by_group = (each.groupby(data.g).mean().to_numpy() for each in (chances, effects))
    shares, overall = rates / rates.sum(axis=1, keepdims=True), chances.mean().to_numpy()
    return {
        "effect_heterogeneity": overall @ (by_group[1] - by_group[0]) / overall.sum(),
        "average_targeting": (shares[1] - shares[0]) @ effects.mean().to_numpy(),
    }


def gradients(data):
    untreated, with_it = (data[name].cov(data.x1) / data.x1.var() for name in ("y0", "y1"))
    return {
        "counterfactual_0": untreated,
        "counterfactual_1": with_it,
        "selection_free_test": untreated - with_it,
    }


def quantiles_of_b(data):
    return own_quantiles(data.assign(as_b=data.y_as_b), QUANTILES)


def call_of_kob(world, lot):
    options = {"estimator": str(lot.choice(["dr", "dr", "regression", "weighting"]))}
    measures = [({}, two_terms)] * 2
    if world.shape not in ("yes or no", "counts", "costs"):
        measures += [
            ({"quantiles": QUANTILES, "rif": "none"}, quantiles_of_b),
            ({"quantiles": QUANTILES, "scale": "rank"}, partial(ranks_above, quantiles=QUANTILES)),
        ]
    more, truth = measures[lot.integers(len(measures))]
    return "kob", f"y ~ {COVARIATES} | g", gap, truth, options | more


def call_of(world, lot):
    """The method, its formula, what draws its data, their truth, and its options."""
    estimator = {"estimator": str(lot.choice(["imputation", "imputation", "regression", "dr"]))}
    calls = [
        ("decompose", f"y ~ d | g | {COVARIATES}", treated, four_terms, {}),
        call_of_kob(world, lot),
        ("equalize", "y ~ m | g + x1 | z", mediated, reduction, estimator),
        ("heterogeneity", f"y ~ t | g | {COVARIATES}", versions, heterogeneous, ARMS),
        ("slopes", "y ~ d | x1 | g + x2 + x3 + factor(kind)", treated, gradients, {}),
    ]
    return calls[lot.choice(len(calls), p=[0.2, 0.4, 0.2, 0.1, 0.1])]


def design(number):
    lot = np.random.default_rng([2, number])
    return design_in(World.by_lot(lot), lot, number)


def design_in(world, lot, number):
    method, formula, draw, truth, options = call_of(world, lot)
    draw = world.drawing(draw)
    shown = [options[name] for name in ("estimator", "rif", "scale") if name in options]
    return Design(
        f"{number}: {' '.join([method, *shown])}, {world.name}",
        method,
        formula,
        options | world.options,
        partial(draw, n=world.rows),
        truth=of_large_draw(truth, draw),
    )
