"""The options that all five methods share, checked before any work."""

from collections.abc import Iterable, Mapping, Sequence
from dataclasses import dataclass, fields, replace
from typing import Any

from .._messages import (
    CausalDecompError,
    check_alpha,
    check_between,
    check_choice,
    check_count,
    check_flag,
    is_number,
    listing,
    nearest,
)
from .._nuisance.registry import AnyLearner, Parametric, assign_learners

_DEFAULT_FOLDS = 5
_DEFAULT_BOOTSTRAP = 500


@dataclass(frozen=True)
class Options:
    """See docs/options.md."""

    groups: Any
    learner: Mapping[str, AnyLearner]
    formulas: Mapping[str, str]
    predictions: Mapping[str, Any]
    folds: int | str | None
    repeats: int
    trim: float | None
    clip: float | None
    weights: str | None
    cluster: str | None
    strata: str | None
    replicate_weights: Sequence[str] | None
    replicate_method: Any
    subset: Any
    by: str | None
    vcov: str
    n_boot: int
    interval: str
    missing: str
    alpha: float
    seed: int
    n_jobs: int | None
    progress: bool
    named_roles: frozenset[str]
    """The roles that the user gave a learner, a formula or predictions."""

    @classmethod
    def from_call(
        cls, arguments: Mapping[str, Any], roles: Sequence[str], suppliable: Sequence[str]
    ) -> "Options":
        """`roles` are the models of this call; `suppliable`, those that take `predictions`."""
        given = {field.name: arguments[field.name] for field in fields(cls)[:-1]}
        _check_values(given)
        for option, allowed in (
            ("learner", roles),
            ("formulas", roles),
            ("predictions", suppliable),
        ):
            _check_roles(option, given[option], allowed)
        formulas, predictions = dict(given["formulas"] or {}), dict(given["predictions"] or {})
        named = {*formulas, *(given["learner"] if isinstance(given["learner"], Mapping) else ())}
        if both := named & set(predictions):
            raise CausalDecompError(
                f"{listing(sorted(both))} has predictions, so a learner or a formula for it would "
                "be ignored. Give one or the other."
            )
        learner = assign_learners(given["learner"], roles)
        flexible = any(
            not isinstance(learner[role], Parametric) for role in roles if role not in predictions
        )
        given |= {
            "learner": learner,
            "named_roles": frozenset(named | set(predictions)),
            "formulas": formulas,
            "predictions": predictions,
            "folds": given["folds"] or (_DEFAULT_FOLDS if flexible else None),
            "n_boot": given["n_boot"] or _DEFAULT_BOOTSTRAP,
            "replicate_weights": _names(given["replicate_weights"]),
        }
        options = cls(**given)
        options = replace(options, folds=None) if options.folds == 1 else options
        options._check_together(arguments["n_boot"] is not None)
        return options

    @property
    def design_columns(self) -> list[str]:
        named = (self.weights, self.cluster, self.strata, self.folds, self.by)
        return list(dict.fromkeys(name for name in named if isinstance(name, str)))

    @property
    def refits(self) -> bool:
        """Standard errors come from fitting again under other weights."""
        return self.vcov == "bootstrap" or self.replicate_weights is not None

    def advised_bootstrap(self, *, percentile: bool = False) -> str:
        """As a warning names it, with the options that would have to go."""
        in_the_way = {
            "predictions=": self.predictions,
            "replicate_weights=": self.replicate_weights,
        }
        dropped = listing((name for name, given in in_the_way.items() if given), quote=False)
        asked = 'vcov="bootstrap"' + ', interval="percentile"' * percentile
        return f"{asked} without {dropped}" if dropped else asked

    def without_data(self) -> "Options":
        """Without the arrays that the sample has taken its rows from."""
        return replace(self, predictions=dict.fromkeys(self.predictions), subset=None, groups=None)

    def _check_together(self, chose_n_boot: bool) -> None:
        bootstrap, replicates = self.vcov == "bootstrap", self.replicate_weights is not None
        conflicts = {
            '`n_boot` has no effect without vcov="bootstrap".': chose_n_boot and not bootstrap,
            'Percentile intervals need vcov="bootstrap".': (
                self.interval == "percentile" and not bootstrap
            ),
            "`repeats` draws new folds, so it needs a number of folds, such as folds=5.": (
                self.repeats > 1 and (self.folds is None or isinstance(self.folds, str))
            ),
            "The bootstrap refits every model, which it cannot do with your `predictions`.": (
                bootstrap and bool(self.predictions)
            ),
            "`replicate_method` has no effect without `replicate_weights`.": (
                self.replicate_method is not None and not replicates
            ),
            "`replicate_weights` need the full-sample weights too, as weights=.": (
                replicates and self.weights is None
            ),
            "`replicate_weights` must not include the full-sample weights themselves.": (
                self.weights in (self.replicate_weights or ())
            ),
            "`replicate_weights` already hold the design. Leave out cluster=, strata= and vcov=.": (
                replicates and bool(self.vcov != "influence" or self.cluster or self.strata)
            ),
        }
        for message, present in conflicts.items():
            if present:
                raise CausalDecompError(message)


def _check_values(given: Mapping[str, Any]) -> None:
    check_choice("vcov", given["vcov"], ("influence", "robust", "bootstrap"))
    check_choice("interval", given["interval"], ("wald", "percentile"))
    check_choice("missing", given["missing"], ("drop", "raise"))
    check_alpha(given["alpha"])
    check_count("seed", given["seed"], 0)
    check_count("repeats", given["repeats"], 1)
    check_flag("progress", given["progress"])
    if given["n_boot"] is not None:
        check_count("n_boot", given["n_boot"], 2)
    if given["folds"] is not None and not isinstance(given["folds"], str):
        check_count("folds", given["folds"], 1)
    for option in ("trim", "clip"):
        if given[option] is not None and not (is_number(given[option]) and given[option] == 0):
            check_between(option, given[option], 0, 0.5)
    for option in ("weights", "cluster", "strata", "by"):
        if not isinstance(given[option], str | None):
            raise CausalDecompError(
                f"`{option}` must be the name of a column; got {type(given[option]).__name__}."
            )
    jobs = given["n_jobs"]
    if jobs is not None and not (is_number(jobs) and jobs % 1 == 0 and jobs != 0):
        raise CausalDecompError(f"`n_jobs` must be a count, or -1 for every core; got {jobs!r}.")


def _check_roles(option: str, value: Any, roles: Sequence[str]) -> None:
    if not isinstance(value, Mapping):
        if value is not None and option != "learner":
            raise CausalDecompError(
                f"`{option}` must be a dict whose keys are roles; got {type(value).__name__}."
            )
        return
    for role in value:
        if role not in roles:
            raise CausalDecompError(
                f"`{option}` names the role {role!r}, but in this call it takes "
                f"{listing(roles) or 'none'}.{nearest(role, roles)}"
            )


def _names(columns: Any) -> list[str] | None:
    if columns is None:
        return None
    names = [] if isinstance(columns, str) or not hasattr(columns, "__iter__") else list(columns)
    if len(names) < 2 or not all(isinstance(n, str) for n in names) or len(set(names)) < len(names):
        raise CausalDecompError(
            "`replicate_weights` must be a list of two or more different column names, such as "
            "[f'repwt{i}' for i in range(1, 81)]."
        )
    return names


def listed(value: Any) -> list[Any]:
    """An option that takes none, one or several."""
    if value is None:
        return []
    return list(value) if isinstance(value, Iterable) and not isinstance(value, str) else [value]


def read_quantiles(given: Any) -> tuple[float, ...]:
    """In order, and each once."""
    quantiles = listed(given)
    for quantile in quantiles:
        check_between("quantiles", quantile, 0, 1)
    return tuple(sorted({round(float(quantile), 12) for quantile in quantiles}))
