"""Replicate weights: what each replicate's squared deviation is multiplied by."""

from collections import defaultdict
from typing import Any, NamedTuple

import numpy as np
import pandas as pd

from .._messages import CausalDecompError, check_between, check_choice, is_number
from .._notes import Note, NoteKind
from .._spacing import spaced
from .._types import Array

_NAMES = {
    "jackknife": "jackknife",
    "jk1": "delete-one jackknife",
    "jk2": "paired jackknife",
    "brr": "balanced repeated replication",
    "fay": "Fay's method",
    "sdr": "successive differences",
    "bootstrap": "bootstrap",
}
_ACCEPTED = (
    '"jk1", "jk2", "brr", ("fay", 0.5), "sdr" (ACS and CPS), "bootstrap", or the multiplier or '
    "multipliers of the squared deviations that the survey's documentation gives"
)
_ROUNDING = 0.01
_OPPOSITE = -0.9  # the cosine between the two halves of a zone: -1, before weights are adjusted
_CHANGE = 0.4
"""Of the usual drop in a weight, the least change that puts a row in or out of a replicate."""
_ENOUGH_ROWS = 5_000
"""Usually, to show that the replicates are independent."""
_DEPENDENT = 1e-5  # R's tolerance: the part of a replicate's length that earlier ones don't span


class Scheme(NamedTuple):
    """How the replicates were made."""

    multipliers: Array
    name: str
    is_jackknife: bool = False


def scheme_of(method: Any, weights: Array, replicates: Array) -> tuple[Scheme, list[Note]]:
    """The scheme that `method` names, or else the weights show. A row is a replicate."""
    ratios = replicates.compress(weights > 0, axis=1)
    ratios /= weights[weights > 0]
    shown = _recognize(ratios, method)
    if method is None or (isinstance(method, str) and method in ("jackknife", "fay")):
        if shown is None or (method is not None and not shown.name.lower().startswith(method)):
            raise CausalDecompError(
                "The replicate weights do not show how their variance is scaled. Say so with "
                f"replicate_method=: {_ACCEPTED}."
            )
        return shown, []
    named = _named(method, ratios)
    if shown is None:
        return named, []
    named = named._replace(is_jackknife=shown.is_jackknife)
    active = _active(ratios)
    # With two clusters in each stratum, a bootstrap sample is a half-sample too.
    half_samples = (named.name, shown.name) == (_NAMES["bootstrap"], _NAMES["brr"])
    if half_samples or np.allclose(shown.multipliers[active], named.multipliers[active], rtol=0.05):
        return named, []
    text = (
        f"The replicate weights follow the pattern of {shown.name}, but "
        f"replicate_method={method!r} scales their variance differently. If it is the wrong "
        "method, every standard error is wrong too. Check the survey's documentation."
    )
    return named, [Note(NoteKind.REPLICATE_PATTERN, text)]


def _named(method: Any, ratios: Array) -> Scheme:
    count = len(ratios)
    if isinstance(method, str):
        check_choice("replicate_method", method, list(_NAMES))
        if method == "jk2":
            return _paired(ratios)
        fixed = {
            "jk1": (count - 1) / count,
            "brr": 1 / count,
            "sdr": 4 / count,
            "bootstrap": 1 / (count - 1),
        }
        return Scheme(np.full(count, fixed[method]), _NAMES[method], method == "jk1")
    if isinstance(method, list | tuple) and len(method) == 2 and method[0] == "fay":
        check_between("Fay's coefficient", method[1], 0, 1)
        multiplier = 1 / (count * (1 - method[1]) ** 2)
        return Scheme(np.full(count, multiplier), f"Fay's method ({method[1]:g})")
    given = np.atleast_1d(np.asarray(method, dtype=object))
    if len(given) not in (1, count) or not all(is_number(v) and v > 0 for v in given):
        raise CausalDecompError(f"`replicate_method` must be {_ACCEPTED}; got {method!r}.")
    multipliers = np.broadcast_to(given.astype(float), count)
    # Only a jackknife both drops rows and counts each replicate for a half or more.
    is_jackknife = bool(np.median(multipliers) >= 0.5 and (ratios == 0).any())
    return Scheme(multipliers, "given multipliers", is_jackknife)


def _paired(ratios: Array) -> Scheme:
    """A zone counts once, so where each of its halves has a replicate, each counts half."""
    shifts = ratios - 1
    products = shifts @ shifts.T
    lengths = np.sqrt(products.diagonal())
    has_opposite = (products < _OPPOSITE * np.outer(lengths, lengths)).any(axis=1) & _active(ratios)
    name = _NAMES["jk2"] + (" of both halves" if has_opposite.any() else "")
    return Scheme(np.where(has_opposite, 0.5, 1.0), name, is_jackknife=True)


def _active(ratios: Array) -> Array:
    """The replicates that differ from the full sample. Those of an empty zone do not."""
    return np.asarray((ratios.min(axis=1) < 1 - _ROUNDING) | (ratios.max(axis=1) > 1 + _ROUNDING))


def _recognize(ratios: Array, hint: Any) -> Scheme | None:
    """The method that these ratios of replicate to full-sample weight follow exactly, if any."""
    shift = float(max(ratios.max() - 1, 1 - ratios.min()))
    halves = 0.05 < shift <= 1 + _ROUNDING and _only(ratios, 1 - shift, 1 + shift)
    if halves and str(hint) != "jackknife":
        coefficient = _fay_coefficient(ratios)
        return _named(("fay", coefficient) if coefficient > 0 else "brr", ratios)
    if shift > 0.5 and _only(ratios, 1 - 0.5**0.5, 1, 1 + 0.5**0.5):
        return _named("sdr", ratios)
    found = _jackknife(ratios)
    return None if found is None else Scheme(found, _NAMES["jackknife"], is_jackknife=True)


def _fay_coefficient(ratios: Array) -> float:
    """A round number only if the weights' own rounding accounts for the difference."""
    each = 1 - np.abs(ratios - 1)
    found = float(each.mean())
    noise = float(np.abs(each - found).mean()) + 1e-7
    return round(found, 2) if abs(round(found, 2) - found) <= noise else found


def _only(ratios: Array, *values: float) -> bool:
    return all(
        np.any([np.abs(replicate - value) < _ROUNDING for value in values], axis=0).all()
        for replicate in np.atleast_2d(ratios)
    )


def _jackknife(ratios: Array) -> Array | None:
    """(n - 1) / n for each replicate that drops one of a stratum's n clusters.

    The data may lack a cluster, so that a replicate only drops rows, or only scales them up.
    """
    active = np.flatnonzero(_active(ratios))
    strata = defaultdict(list)
    for replicate in active:
        ratio = ratios[replicate]
        scale = float(ratio.max())
        if not _only(ratio, 0, 1, scale):
            return None
        changed = np.abs(ratio - 1) > ((scale - 1) / 2 if scale > 1 else 0.5)
        strata[np.packbits(changed).tobytes()].append(replicate)
    found, only_drop = np.ones(len(ratios)), 0
    for members in strata.values():
        clusters, scale = len(members), float(ratios[members].max())
        if clusters > 1 and abs(scale - clusters / (clusters - 1)) < _ROUNDING:
            found[members] = (clusters - 1) / clusters
        elif clusters == 1 and abs(scale - 1) < _ROUNDING:
            only_drop += 1
        elif clusters > 1 or abs(scale - 2) >= _ROUNDING:
            return None
    # What is left at 1 is paired: one replicate stands for both halves.
    return found if only_drop < len(active) / 2 else None


def clusters_behind(weights: Array, replicates: Array, rows: Array) -> Array:
    """A code for each of the `rows`, shared by those whose weights rise and fall together.

    Small changes, as from raking, do not count. A row that no replicate changes stands alone.
    """
    some = spaced(rows, _ENOUGH_ROWS)
    drops = 1 - replicates.take(some, axis=1).min(axis=0) / weights[some]
    change = _CHANGE * max(float(np.quantile(drops, 0.9)), _ROUNDING)
    high, low = weights[rows] * (1 + change), weights[rows] * (1 - change)
    patterns = np.zeros(len(rows), dtype=np.uint64)
    for replicate in replicates:
        own = replicate[rows]
        patterns *= np.uint64(3)  # it wraps around, and two patterns all but never meet
        patterns += own > high
        patterns += np.uint64(2) * (own < low)
    codes = pd.factorize(patterns)[0]
    unchanged = np.flatnonzero(patterns == 0)
    codes[unchanged] = codes.max() + 1 + np.arange(len(unchanged))
    return np.asarray(codes)


def degrees_of_freedom(replicates: Array, rows: Array) -> int:
    """The rank of some rows' replicate weights, less one, as in R's survey package."""
    some = spaced(rows, _ENOUGH_ROWS)
    rank = _rank(replicates.take(some, axis=1))
    if rank < len(replicates) and len(some) < len(rows):
        rank = _rank(replicates.take(rows, axis=1))
    return rank - 1


def _rank(replicates: Array) -> int:
    triangle = np.asarray(np.linalg.qr(replicates.T, mode="r"))
    basis = np.zeros((0, len(triangle)))
    for column in triangle.T:
        rest = column
        for _ in range(2):
            rest = rest - (basis @ rest) @ basis
        if (length := np.linalg.norm(rest)) > _DEPENDENT * np.linalg.norm(column):
            basis = np.vstack([basis, rest / length])
    return len(basis)
