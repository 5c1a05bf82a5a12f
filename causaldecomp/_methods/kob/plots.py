"""The plots of `kob` across the distribution."""

from typing import TYPE_CHECKING, Any

import numpy as np

from ..._engine.sample import A, B
from ..._engine.splitting import follow_up_fitter
from ..._inference.density import Smoother, Window
from ..._inference.distribution import Distribution
from ..._parallel import repeatable
from ..._results.figures import canvas, quantile_plot
from ..._results.figures.canvas import plain
from ..._results.view import View
from .estimator import Kob
from .refusals import check_distribution

if TYPE_CHECKING:
    from matplotlib.axes import Axes


def across_quantiles(view: View, ax: "Axes | None", simultaneous: bool) -> "Axes":
    """The paper's Figure 1."""
    gap = "Gap in the probability of exceeding it" if view.record.settings.ranks else None
    return quantile_plot.across_quantiles(view, ax, simultaneous=simultaneous, gap=gap)


def densities(view: View, ax: "Axes | None") -> "Axes":
    """The outcome's density in each group and in the counterfactual, with one bandwidth."""
    view.drawn([])
    record, settings = view.record, view.record.settings
    sample, fit = record.fit_at(view.place)
    with repeatable():
        estimator = Kob(sample, record.options, settings)
        models = estimator.models
        check_distribution(sample, settings, models.full.outcome and models.full.outcome.model)
        weights = estimator.distributions(follow_up_fitter(models, record.options, 0, None, fit))
    shown = [Distribution(models.measures.ordering, own) for own in weights]
    # A curve needs more smoothing than a standard error does.
    at_medians = (Window(d, 0.5, d.apparent_rows).smoother(settings.kernel) for d in shown)
    bandwidth = settings.bandwidth or 2 * max(each.bandwidth for each in at_medians)
    smoother = Smoother(settings.kernel, bandwidth)
    low, high = min(d.value_at(0.002) for d in shown), max(d.value_at(0.99) for d in shown)
    grid = np.linspace(low - bandwidth, high + bandwidth, 200)
    # Panels share one legend, and their titles say which group is the first.
    labels: Any = sample.groups.labels if view.alone else {A: "First group", B: "Second group"}
    model, other = labels[settings.reference_group], labels[1 - settings.reference_group]
    other = other if view.alone else f"the {other.lower()}"
    names = labels[A], labels[B], f"{model}, at the characteristics of {other}"
    ax = canvas.axes(ax)
    for number, (name, each) in enumerate(zip(names, shown, strict=True)):
        heights = [smoother.density(each, value).value for value in grid]
        (curve,) = ax.plot(grid, heights, label=plain(name), **canvas.line(number))
        curve.sticky_edges.y.append(0)
    ax.set(xlabel=plain(sample.outcome_name), ylabel="Density", title=plain(view.place))
    ax.update_datalim([(low, 0)])
    canvas.legend(ax)
    return ax
