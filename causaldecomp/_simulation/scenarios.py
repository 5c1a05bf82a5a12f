"""For each method: a sample from a world, and the true terms by quadrature.

The truths are written from the papers' definitions and share no code with the estimators.
"""

from collections.abc import Callable
from dataclasses import dataclass, field, replace
from functools import cache, partial
from typing import Any

import numpy as np
from scipy import special

from .._types import Array
from .worlds import AXIS, AXIS_WEIGHTS, Draw, World, expect, grid, uniforms

_DOSES = (0.0, 0.4, 1.0, 1.6)
_QUANTILES = (0.1, 0.5, 0.9)


@dataclass(frozen=True)
class Drawn:
    columns: dict[str, Any]
    formula: str
    predictions: dict[str, Array] = field(default_factory=dict)


@dataclass(frozen=True)
class Scenario:
    method: str
    options: dict[str, Any]
    sample: Callable[[World, Draw], Drawn]
    truth: Callable[[World], dict[str, float]]
    always_binary: bool = False


def _columns(x: list[Array], g: Array | None = None, **others: Array) -> dict[str, Any]:
    group = {} if g is None else {"group": np.where(g == 1, "a", "b")}
    return {**others, **group, **{f"x{at}": column for at, column in enumerate(x, 1)}}


def _sum(first: int, last: int) -> str:
    return " + ".join(f"x{at}" for at in range(first, last + 1))


def _given_x1(world: World, g: int, x1: Array) -> tuple[Array, Array]:
    """The mean effect and the share treated in a group, at some values of x1."""
    x = [x1[:, None], *grid(world, g)[1:]]
    effect = world.mean(x, g, 1) - world.mean(x, g, 0)
    return effect.mean(axis=1), world.propensity(x, g).mean(axis=1)


def _treated_sample(world: World, draw: Draw, *, conditional: bool) -> Drawn:
    g = draw.bernoulli(0.5, 0.3)
    x = draw.covariates(g)
    propensity = world.propensity(x, g)
    treated = draw.bernoulli(propensity, 0.1)
    means = np.column_stack([world.mean(x, g, d) for d in (0, 1)])
    columns = _columns(x, g, y=draw.outcome(world.mean(x, g, treated)), treated=treated)
    predictions = {"propensity": propensity, "outcome": means}
    if not conditional:
        return Drawn(columns, f"y ~ treated | group | {_sum(1, world.covariates)}", predictions)
    for at, role in enumerate(("marginal_outcome", "marginal_propensity")):
        predictions[role] = np.column_stack(
            [np.interp(x[0], AXIS, _curves(world, h)[at]) for h in (1, 0)]
        )
    predictions["group"] = world.membership(x[:1])
    return Drawn(columns, f"y ~ treated | group + x1 | {_sum(2, world.covariates)}", predictions)


@cache
def _curves(world: World, g: int) -> tuple[Array, Array]:
    return _given_x1(world, g, AXIS)


def _treated_truth(world: World, *, conditional: bool) -> dict[str, float]:
    baseline, gained, rate, ate = np.zeros((4, 2))
    for g in (0, 1):
        x = grid(world, g)
        untreated, propensity = world.mean(x, g, 0), world.propensity(x, g)
        effect = world.mean(x, g, 1) - untreated
        baseline[g], gained[g] = expect(untreated), expect(propensity * effect)
        rate[g], ate[g] = expect(propensity), expect(effect)

    def gain(g: int, drawn_from: int, over: int) -> float:
        if not conditional:
            return float(ate[g] * rate[drawn_from])
        x1 = grid(world, over)[0][:, 0]
        return float(
            AXIS_WEIGHTS @ (_given_x1(world, g, x1)[0] * _given_x1(world, drawn_from, x1)[1])
        )

    own_a, own_b, equalized, crossing = gain(1, 1, 1), gain(0, 0, 0), gain(0, 1, 0), gain(0, 1, 1)
    prefix = "conditional_" * conditional
    return {
        "total": baseline[1] + gained[1] - baseline[0] - gained[0],
        "baseline": baseline[1] - baseline[0],
        f"{prefix}prevalence": equalized - own_b,
        f"{prefix}effect": own_a - crossing,
        f"{prefix}selection": gained[1] - own_a - gained[0] + own_b,
        **({"q_distribution": crossing - equalized} if conditional else {}),
        "equalization": equalized - gained[0],
    }


def _kob_sample(world: World, draw: Draw, *, quantiles: bool) -> Drawn:
    g = draw.bernoulli(0.5, 0.3)
    x = draw.covariates(g)
    predictions = {"group": world.membership(x)} | (
        {} if quantiles else {"outcome": world.mean(x, 0, 0)}
    )
    columns = _columns(x, g, y=draw.outcome(world.mean(x, g, 0.4 * g)))
    return Drawn(columns, f"y ~ {_sum(1, world.covariates)} | group", predictions)


def _kob_truth(world: World, *, quantiles: bool) -> dict[str, float]:
    from scipy import optimize

    means = [world.mean(grid(world, g), h, 0.4 * h) for g, h in ((1, 1), (0, 0), (1, 0))]

    def terms(a: float, b: float, crossed: float) -> dict[str, float]:
        return {
            "total": a - b,
            "explained": crossed - b,
            "unexplained": a - crossed,
            "counterfactual": crossed,
        }

    if not quantiles:
        return terms(*map(expect, means))
    # Each mean's distribution is binned finely, and the error's is then added in closed form.
    points = np.linspace(-12, 12, 2401)
    weights = np.broadcast_to(AXIS_WEIGHTS[:, None] / means[0].shape[1], means[0].shape).ravel()
    masses = np.array(
        [
            np.bincount(np.rint(100 * m.ravel().clip(-12, 12) + 1200).astype(int), weights, 2401)
            for m in means
        ]
    )

    def below(y: Any) -> Array:
        error = np.subtract.outer(y, points)
        cdf = (
            special.chdtr(4, np.maximum(error * np.sqrt(8) + 4, 0))
            if world.skewed
            else special.ndtr(error)
        )
        return np.asarray(cdf @ masses.T)

    cdfs = below(points)
    pooled = cdfs[:, :2].mean(axis=1)
    ranks = (pooled[1:] + pooled[:-1]) / 2 @ np.diff(cdfs, axis=0)
    found: dict[str, float] = {f"{term} (mean)": value for term, value in terms(*ranks).items()}
    for p in _QUANTILES:
        cut = optimize.brentq(lambda y, p=p: below(y)[:2].mean() - p, -10, 10)
        found |= {f"{term} ({p})": value for term, value in terms(*(1 - below(cut))).items()}
    return found


class _Mediation:
    """Two dependent confounders, then two dependent mediators, then the outcome."""

    def __init__(self, world: World) -> None:
        self.world = world
        self.curved = world.stretch > 0 or world.skewed
        self.extra = max(world.covariates - 8, 0)

    def confounders(self, g: Any, c: Array, u: Array, z: Array) -> tuple[Array, Array]:
        first = (u < special.expit(-0.3 + 0.8 * g + 0.4 * c)).astype(int)
        return first, 0.4 * g + 0.3 * c + 0.8 * first + z

    def mediators(
        self, g: Any, c: Array, x: tuple[Array, Array], z: Array, u: Array
    ) -> tuple[Array, Array]:
        first = 0.5 * g + 0.3 * c + 0.3 * x[0] + 0.2 * x[1] + z
        log_odds = self.world.access[0] + self.world.access[1] * g + 0.5 * first + 0.2 * x[1] - 0.3
        return first, (u < special.expit(log_odds)).astype(int)

    def mean(
        self, g: Any, c: Array, x: tuple[Array, Array], m: tuple[Array, Array], rest: Any
    ) -> Any:
        confounding = 0.8 * x[0] + 1.2 * x[1] - 0.3 * self.curved * x[1] ** 2
        return self.world.link(
            0.2 * g + 0.3 * c + confounding + (0.4 + 0.2 * g) * m[0] + 0.6 * m[1] + rest
        )


def _mediated_sample(world: World, draw: Draw) -> Drawn:
    model, c = _Mediation(world), draw.normal(0.3)
    g = draw.bernoulli(special.expit(0.5 * c), 0.3)
    x = model.confounders(g, c, special.ndtr(draw.normal()), draw.normal(0.3))
    m = model.mediators(g, c, x, draw.normal(), special.ndtr(draw.normal()))
    others = [draw.normal() for _ in range(model.extra)]
    y = draw.outcome(model.mean(g, c, x, m, 0.1 * sum(others)))
    columns = _columns([*x, *others], g, y=y, m1=m[0], m2=m[1], c=c)
    return Drawn(
        columns,
        f"y ~ m1 + m2 | group + c | {_sum(1, 2 + model.extra)}" + " + I(x2^2)" * model.curved,
    )


def _mediated_truth(world: World) -> dict[str, float]:
    model, u = _Mediation(world), uniforms(7, 19)
    z = special.ndtri(u)

    def mean(g: int, mediators_of: int) -> float:
        theirs = model.confounders(mediators_of, z[0], u[1], z[2])
        m = model.mediators(mediators_of, z[0], theirs, z[3], u[4])
        x = theirs if g == mediators_of else model.confounders(g, z[0], u[5], z[6])
        return float(model.mean(g, z[0], x, m, 0).mean())

    a, b, equalized = mean(1, 1), mean(0, 0), mean(1, 0)
    return {"total": a - b, "reduction": a - equalized, "remaining": equalized - b}


def _version_chances(world: World, x: list[Any], g: Any) -> Array:
    log_odds = world.log_odds(x, g) - 0.5
    odds = np.exp(
        [0 * log_odds, *(log_odds + tilt * (0.5 * g + 0.3 * x[1] - 0.2) for tilt in (-1, 0, 1))]
    )
    return np.asarray(odds / odds.sum(axis=0))


def _versions_sample(world: World, draw: Draw) -> Drawn:
    g = draw.bernoulli(0.5, 0.3)
    x = draw.covariates(g)
    chances = _version_chances(world, x, g)
    version = (special.ndtr(draw.normal(0.1)) > chances.cumsum(axis=0)[:-1]).sum(axis=0)
    y = draw.outcome(world.mean(x, g, np.array(_DOSES)[version]))
    means = np.column_stack([world.mean(x, g, dose) for dose in _DOSES])
    formula = f"y ~ version | group | {_sum(1, world.covariates)}"
    return Drawn(
        _columns(x, g, y=y, version=version), formula, {"propensity": chances.T, "outcome": means}
    )


def _versions_truth(world: World) -> dict[str, float]:
    """Equations (12) and (14). The control arm has one version, so only Δ1 draws on it."""
    (rates, means, within), adjusted = np.zeros((3, 2, 3)), np.zeros(2)
    for g in (0, 1):
        x = grid(world, g)
        chances = _version_chances(world, x, g)[1:]
        effects = np.array([world.mean(x, g, dose) for dose in _DOSES[1:]]) - world.mean(x, g, 0)
        shares = chances / chances.sum(axis=0)
        rates[g] = [expect(chance) for chance in chances]
        within[g] = [expect(share) for share in shares]
        means[g] = [expect(effect) for effect in effects]
        adjusted[g] = expect((shares * effects).sum(axis=0))
    share, mean = (rates[0] + rates[1]) / (rates[0] + rates[1]).sum(), (means[0] + means[1]) / 2

    def terms(g: int) -> dict[str, float]:
        own = rates[g] / rates[g].sum()
        return {
            "total": adjusted[g],
            "effect_heterogeneity": share @ (means[g] - mean),
            "average_targeting": (own - share) @ mean,
            "group_targeting": (own - share) @ (means[g] - mean),
            "individual_targeting": adjusted[g] - within[g] @ means[g],
            "composition": (within[g] - own) @ means[g],
        }

    return {term: value - terms(0)[term] for term, value in terms(1).items()}


def _slopes_sample(world: World, draw: Draw, *, transition: bool) -> Drawn:
    background = draw.normal(0.3)
    x = draw.covariates(g := background / 2)
    propensity = world.propensity(x, g)
    treated = draw.bernoulli(propensity, 0.1)
    means = np.column_stack([world.mean(x, g, d) for d in (0, 1)[transition:]])
    columns = _columns(
        x, y=draw.outcome(world.mean(x, g, treated)), treated=treated, background=background
    )
    formula = f"y ~ treated | background | {_sum(1, world.covariates)}"
    return Drawn(columns, formula, {"propensity": propensity, "outcome": means})


def _slopes_truth(world: World, *, transition: bool) -> dict[str, float]:
    g = AXIS[:, None] / 2
    x = world.locate(special.ndtri(uniforms(world.covariates)), g)
    propensity = world.propensity(x, g)

    def slope(curve: Array) -> float:
        return float(AXIS_WEIGHTS @ (AXIS * (special.logit(curve) if transition else curve)))

    found = {"treatment": slope(propensity.mean(axis=1))} if transition else {}
    means = {d: world.mean(x, g, d) for d in (0, 1)[transition:]}
    for d, mean in means.items():
        found[f"factual_{d}"] = slope(np.average(mean, 1, propensity if d else 1 - propensity))
    found |= {f"counterfactual_{d}": slope(mean.mean(axis=1)) for d, mean in means.items()}
    before = ("treatment",) * 2 if transition else ("factual_0", "counterfactual_0")
    return {
        "descriptive_test": found[before[0]] - found["factual_1"],
        "selection_free_test": found[before[1]] - found["counterfactual_1"],
        **found,
    }


def _scenario(
    method: str, sample: Any, truth: Any, options: dict[str, Any], **variant: bool
) -> Scenario:
    groups = {} if method == "slopes" else {"groups": ("a", "b")}
    return Scenario(method, groups | options, partial(sample, **variant), partial(truth, **variant))


SCENARIOS = {
    "decompose": _scenario("decompose", _treated_sample, _treated_truth, {}, conditional=False),
    "conditional": _scenario("decompose", _treated_sample, _treated_truth, {}, conditional=True),
    "kob": _scenario("kob", _kob_sample, _kob_truth, {}, quantiles=False),
    "quantiles": _scenario(
        "kob", _kob_sample, _kob_truth, {"scale": "rank", "quantiles": _QUANTILES}, quantiles=True
    ),
    "equalize": _scenario("equalize", _mediated_sample, _mediated_truth, {}),
    "heterogeneity": _scenario(
        "heterogeneity", _versions_sample, _versions_truth, {"arms": ([1, 2, 3], [0])}
    ),
    "slopes": _scenario("slopes", _slopes_sample, _slopes_truth, {}, transition=False),
    "transition": replace(
        _scenario(
            "slopes", _slopes_sample, _slopes_truth, {"thesis": "transition"}, transition=True
        ),
        always_binary=True,
    ),
}
