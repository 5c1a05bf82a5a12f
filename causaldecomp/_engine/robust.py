"""One estimate from one fitter, with all that `vcov="robust"` adds to its scores."""

from dataclasses import replace

import numpy as np

from .._inference.estimate import scores_in
from .._nuisance.crossfit import Fitter, Log
from .edge import Edge, trims_by_estimate
from .estimator import Estimator, SampleFit
from .vanishing import nearly_zero, vanishing, zeroed


def estimate_robustly(estimator: Estimator, fitter: Fitter) -> SampleFit:
    fit = estimator.estimate(fitter)
    if nearly_zero(estimator, fit.estimates):  # leverage would give them errors that they lack
        known = {**(fitter.known or {}), **fitter.log.predictions}
        by_default = estimator.estimate(replace(fitter, robust=False, log=Log(), known=known))
        fit.estimates = zeroed(estimator, fit.estimates, vanishing(estimator, by_default.estimates))
    scores = scores_in(fit.estimates.values())
    for score in scores:
        score.carry_models()
    if trims_by_estimate(estimator.models, fitter):
        for score in scores:
            score.add(np.zeros(estimator.sample.size))
        Edge(estimator.models, fitter).add_to(scores)
    return fit
