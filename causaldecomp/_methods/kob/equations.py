"""The Kitagawa-Oaxaca-Blinder decomposition. Every gap is a − b.

θ is the reference group's outcomes at the other group's characteristics. The outcome may be any
of those in `targets`.
"""

from collections.abc import Iterable
from typing import NamedTuple

from ..._inference.distribution import weighted_mean
from ..._inference.estimate import Estimate, total
from ..._types import Array

Terms = dict[str, Estimate]


def by_regression(other: Array, predictions: Array) -> Estimate:
    """θ as the mean of μ(X), under the weights of the other group's rows."""
    return weighted_mean(other, predictions)


def by_weighting(odds: Array, outcome: Array) -> Estimate:
    """θ as the reference group's mean of o(X) Y.

    Given residuals for the outcome, it is what makes `by_regression` doubly robust.
    """
    return weighted_mean(odds, outcome)


class Means(NamedTuple):
    a: Estimate
    b: Estimate


def around(means: Means, theta: Estimate, *, reference_is_a: bool) -> Terms:
    """The gap, cut at the counterfactual."""
    above, below = means.a - theta, theta - means.b
    return {
        "total": means.a - means.b,
        "explained": above if reference_is_a else below,
        "unexplained": below if reference_is_a else above,
        "counterfactual": theta,
    }


def terms(means: Means, explained: Estimate, *, reference_is_a: bool) -> Terms:
    """The same, given the explained part."""
    gap = means.a - means.b
    return {
        "total": gap,
        "explained": explained,
        "unexplained": gap - explained,
        "counterfactual": means.a - explained if reference_is_a else means.b + explained,
    }


# The classical decomposition. For each model, `Means` holds x̄_a β and x̄_b β, over all the columns
# or over one block of them. For a nonlinear model's wholes, it holds the mean predictions.


def twofold(beta_a: Means, beta_b: Means, reference: Iterable[tuple[float, Means]]) -> Terms:
    """(x̄_a − x̄_b) β* and the rest, where β* is a weighted sum of models' coefficients."""
    gap = beta_a.a - beta_b.b
    priced = total(weight * (model.a - model.b) for weight, model in reference)
    return {"explained": priced, "unexplained": gap - priced}


def threefold(beta_a: Means, beta_b: Means) -> Terms:
    """(x̄_a − x̄_b) β_b, x̄_b (β_a − β_b), and (x̄_a − x̄_b) (β_a − β_b)."""
    endowments = beta_b.a - beta_b.b
    return {
        "endowments": endowments,
        "coefficients": beta_a.b - beta_b.b,
        "interaction": (beta_a.a - beta_a.b) - endowments,
    }


def yun_scale(whole: Estimate, of_index: Estimate) -> Estimate:
    """A block has the share of a nonlinear model's term that it has of that term in the index.

    So its part of the index is multiplied by this (Yun).
    """
    return whole / of_index


# Firpo, Fortin and Lemieux (2018), with the reference group r, the other o, and c, which is r
# under the odds.


class Priced(NamedTuple):
    """One sample's means times one sample's coefficients, over all the columns or one block."""

    r_by_r: Estimate
    c_by_r: Estimate
    c_by_c: Estimate
    o_by_c: Estimate
    o_by_o: Estimate


def reweighted(priced: Priced, *, reference_is_a: bool) -> Terms:
    sign = -1.0 if reference_is_a else 1.0
    return {
        "explained": sign * (priced.c_by_r - priced.r_by_r),
        "specification_error": sign * (priced.c_by_c - priced.c_by_r),
        "unexplained": sign * (priced.o_by_o - priced.o_by_c),
        "reweighting_error": sign * (priced.o_by_c - priced.c_by_c),
    }


def gelbach(base: Estimate, full: Estimate) -> Terms:
    """From the group's coefficient given C, and given C and X."""
    return {"total": base, "explained": base - full, "unexplained": full}


def matching(everyone: Means, matched: Means, theta: Estimate, *, reference_is_a: bool) -> Terms:
    """Ñopo's four terms. θ is that among the matched rows."""
    among_matched = around(matched, theta, reference_is_a=reference_is_a)
    return {
        "total": everyone.a - everyone.b,
        "unmatched_a": everyone.a - matched.a,
        "explained": among_matched["explained"],
        "unexplained": among_matched["unexplained"],
        "unmatched_b": matched.b - everyone.b,
        "counterfactual": theta,
    }


def moved_by_a_bias(terms: Terms) -> tuple[Estimate, Estimate]:
    """The two terms that a wrong counterfactual moves, in opposite directions."""
    return terms["explained"], terms["unexplained"]
