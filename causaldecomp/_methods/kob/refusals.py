"""Refuses the combinations of formula, model and table that have no meaning in `kob`."""

from ..._engine.options import Options
from ..._engine.sample import A, B, Sample
from ..._engine.supplied import is_named_for
from ..._messages import CausalDecompError, listing
from ..._nuisance.learner import kind_of
from ..._nuisance.model import Model
from .settings import FollowUp, Settings

_ANY_ESTIMATOR = "sequential() and net_contributions() work with any estimator."


def check_controls(sample: Sample, settings: Settings) -> None:
    """For terms after the group."""
    roles = sample.roles
    if not roles.within:
        return
    if (settings.estimator, settings.reference) != ("regression", "pooled"):
        controls = listing((term.label for term in roles.within), quote=False)
        raise CausalDecompError(
            f"With {controls} after the group, kob splits the group's coefficient in a pooled "
            'regression (Gelbach), which needs estimator="regression", reference="pooled". '
            "Otherwise move such terms before the `|`, or for intersectional groups write "
            f"{roles.group.label}:{roles.within[0].label}."
        )
    if roles.overrides:
        raise CausalDecompError(
            "With terms after the group, the formula itself gives both regressions. Write their "
            "terms there, and leave out `formulas`."
        )
    if settings.follow_up is FollowUp.THREEFOLD:
        raise CausalDecompError(
            "With terms after the group, both groups have the same coefficients, so there is no "
            "threefold split. Use detail(), or move those terms before the `|`."
        )


def check_outcome_model(
    sample: Sample, options: Options, settings: Settings, model: Model | None
) -> None:
    """`model` is None where the estimator has none."""
    if settings.needs_distribution:
        _check_weighted_sum(model)
        if settings.splits_coefficients:
            raise CausalDecompError(
                'With rif="none", quantiles and measures have no coefficients to split. Use '
                'sequential(), or fit.update(rif="group", estimator="regression").'
            )
    if settings.estimator == "reweighted" and settings.one_reference:
        _check_reweighted(settings, model)
    elif settings.compares_coefficients:
        parametric = model and model.is_parametric and options.folds is None
        if settings.estimator != "regression" or not parametric:
            raise _not_classical(options, settings, model)
    if sample.roles.within and model is not None and not model.is_least_squares:
        raise CausalDecompError(
            f"With terms after the group, kob needs least squares, since a {model.description} "
            'coefficient changes its scale with the model. Use learner="ols", or move those '
            "terms before the `|`."
        )


def _not_classical(options: Options, settings: Settings, model: Model | None) -> CausalDecompError:
    if not settings.follow_up:
        return CausalDecompError(
            f"reference={settings.reference!r} belongs to the classical decomposition. Fit with "
            'estimator="regression", no folds, and a parametric learner such as "glm". Or use '
            'reference="a" or "b".'
        )
    needed = {
        'estimator="regression"': settings.estimator != "regression",
        'learner="glm"': "group" in options.named_roles or not (model and model.is_parametric),
        "formulas=None": "group" in options.formulas,
        "predictions=None": bool(options.predictions),
        "folds=None": options.folds is not None,
        "repeats=1": options.repeats > 1,
    }
    changes = ", ".join(change for change, is_needed in needed.items() if is_needed)
    return CausalDecompError(
        f"This table belongs to the classical decomposition. Ask fit.update({changes}) for it. "
        + _ANY_ESTIMATOR
    )


def check_distribution(sample: Sample, settings: Settings, model: Model | None) -> None:
    """For a plot of the counterfactual distribution."""
    if kind_of(sample.outcome) == "binary":
        raise CausalDecompError(f"{sample.outcome_name} has two values, so it has no density.")
    if not settings.one_reference:
        raise CausalDecompError(
            "A blend of coefficients has no counterfactual distribution. Use "
            'fit.update(reference="b"), or "a".'
        )
    _check_weighted_sum(model)


def _check_weighted_sum(model: Model | None) -> None:
    if model is not None and (not model.is_parametric or model.basis.is_offset.any()):
        raise CausalDecompError(
            "A whole counterfactual distribution needs a parametric outcome model without an "
            'offset, or none. Use estimator="weighting", or give the learner to the group model '
            'alone, as in learner={"group": "gbm"}. rif="group" takes any learner.'
        )


def _check_reweighted(settings: Settings, model: Model | None) -> None:
    if model is None or not model.is_least_squares:
        raise CausalDecompError(
            'estimator="reweighted" compares least-squares coefficients. Give a learner to the '
            'group model alone, as in learner={"group": "probit"}, or use estimator="dr".'
        )
    if settings.follow_up is FollowUp.THREEFOLD:
        raise CausalDecompError(
            'estimator="reweighted" has four parts, not three. Use detail(), or '
            'fit.update(estimator="regression").'
        )


def refuse_other_groups_outcome(sample: Sample, settings: Settings) -> None:
    """Predictions of the outcome are the reference group's."""
    if (given := sample.supplied.get("outcome")) is None:
        return
    reference, groups = settings.reference_group, sample.groups
    other = A + B - reference
    if is_named_for(given, groups.labels[other]):
        raise CausalDecompError(
            f'predictions["outcome"] is named for {groups.describe(other)}, but must predict each '
            f"row's outcome as if it had {groups.describe(reference)}, the reference. Change "
            "reference=, or rename the column if it does."
        )
