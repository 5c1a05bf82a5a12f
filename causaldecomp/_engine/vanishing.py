"""Terms that saturated models make zero, such as selection in an experiment without covariates.

A logit converges only so far. What it leaves of such a term is far above rounding error, and would
pass for an estimate: with a standard error, a test and a degree of freedom of its own.
"""

import statistics
from collections import defaultdict
from collections.abc import Callable, Hashable, Iterable, Mapping

from .._inference.estimate import ZERO, Estimate
from .estimator import Estimator
from .keys import Key

_NEGLIGIBLE = 1e-5
"""Of a standard error. In samples of up to 500,000 rows, the noise stayed under a tenth of it."""
Error = Callable[[Estimate], float]


def without_noise(
    estimator: Estimator, estimates: Mapping[Key, Estimate], error: Error | None = None
) -> dict[Key, Estimate]:
    """The estimates, with those that vanish exactly zero. `error` is by default the sample's."""
    return zeroed(estimator, estimates, vanishing(estimator, estimates, error))


def vanishing(
    estimator: Estimator, estimates: Mapping[Key, Estimate], error: Error | None = None
) -> list[Key]:
    """Those whose value and error are both negligible beside a typical error of the other terms."""
    error, others = error or estimator.sample.rough_error, _other_terms(estimator, estimates)
    typical: dict[Hashable, float] = {}
    found = []
    for key in nearly_zero(estimator, estimates):
        if (block := _block(key)) not in typical:
            typical[block] = statistics.median_low(map(error, others[block]))
        if max(abs(estimates[key].value), error(estimates[key])) <= _NEGLIGIBLE * typical[block]:
            found.append(key)
    return found


def nearly_zero(estimator: Estimator, estimates: Mapping[Key, Estimate]) -> list[Key]:
    """Those that may vanish, by the values alone. As a rule there is none."""
    largest = {
        block: max(abs(each.value) for each in terms)
        for block, terms in _other_terms(estimator, estimates).items()
    }
    return [
        key
        for key, estimate in estimates.items()
        if key.term in estimator.may_vanish
        and _block(key) in largest
        and abs(estimate.value) <= _NEGLIGIBLE * largest[_block(key)]
    ]


def zeroed(
    estimator: Estimator, estimates: Mapping[Key, Estimate], keys: Iterable[Key]
) -> dict[Key, Estimate]:
    found = dict(estimates)
    for key in keys:
        if (rest := key._replace(term=estimator.takes_the_rest)) in found:
            found[rest] += found[key].value
        found[key] = ZERO
    return found


def _other_terms(
    estimator: Estimator, estimates: Mapping[Key, Estimate]
) -> dict[Hashable, list[Estimate]]:
    """Those that cannot vanish, by block."""
    found = defaultdict(list)
    for key, estimate in estimates.items():
        if key.term not in estimator.may_vanish:
            found[_block(key)].append(estimate)
    return found


def _block(key: Key) -> Hashable:
    """The estimates that one is judged beside have the same."""
    return key.table, key.place, key.measure, key.quantile
