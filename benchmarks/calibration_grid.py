"""Which cells the calibration has, and how often each is run."""

import dollar_designs
import everyday_designs
import heap_designs
import held_back_curves
import held_back_designs
import held_back_discrete
import held_back_gaps
import held_back_heaps
import held_back_mediators
import held_back_minorities
import held_back_panels
import held_back_quantiles
import held_back_rarities
import held_back_shapes
import held_back_sorting
import held_back_surveys
import held_back_within
import kob_designs
import long_designs
import mediator_designs
import minority_designs
import one_model_designs
import panel_designs
import penalty_designs
import quantile_designs
import shape_designs
import single_curve_designs
import surface_designs
import tail_designs
import trim_designs
from calibration_cells import Recorded, Simulated

GLM_RUNS, GBM_RUNS, OTHER_RUNS = 400, 100, 60
ROBUST = {"vcov": "robust"}

TEXTBOOK = {
    "linear": "decompose conditional kob quantiles equalize heterogeneity slopes transition",
    "nonlinear": "decompose",
    "weak": "decompose",
    "binary": "decompose",
    "clusters": "decompose quantiles",
    "weights": "decompose slopes",
}
SURVEY_LIKE = {
    "skewed": "decompose kob equalize slopes",
    "heaped": "quantiles",
    "factors": "decompose kob",
    "few": "decompose",
    "real": "decompose conditional kob equalize heterogeneity slopes",
}
THIN = [
    ("decompose", "rare", 2000),
    ("slopes", "rare", 2000),
    ("transition", "rare", 2000),
    ("decompose", "minority", 2000),
    ("kob", "minority", 2000),
    ("decompose", "real", 300),
    ("kob", "skewed", 300),
    ("heterogeneity", "linear", 500),
]
"""These are run with default and with robust errors."""
LEARNERS = [
    ("gbm", "decompose", "steps"),
    ("gbm", "decompose", "real"),
    ("gbm", "kob", "skewed"),
    ("gbm", "slopes", "nonlinear"),
    ("gbm", "heterogeneity", "nonlinear"),
    ("rf", "decompose", "few"),
    ("stack", "kob", "nonlinear"),
    ("nnet", "kob", "steps"),
]
EXTENSIONS = [
    ("equalize", {"estimator": "dr"}),
    ("levels", {}),
    ("distribution", {}),
]
RECORDS = {
    "kob's estimators": kob_designs.DESIGNS,
    "everyday surveys": [*everyday_designs.DESIGNS, *mediator_designs.DESIGNS],
    "one model wrong": one_model_designs.DESIGNS,
    "groups of unlike shape": shape_designs.DESIGNS,
    "single curves": single_curve_designs.DESIGNS,
    "heaped covariates": heap_designs.DESIGNS,
    "amounts in dollars": dollar_designs.DESIGNS,
    "a small group's own rules": minority_designs.DESIGNS,
    "means fitted to real data": surface_designs.DESIGNS,
    "long samples": long_designs.DESIGNS,
    "spikes, heaps and tails": [*quantile_designs.DESIGNS, *tail_designs.DESIGNS],
    "penalties and clipping": penalty_designs.DESIGNS,
    "trimming": trim_designs.DESIGNS,
    "panels": panel_designs.DESIGNS,
    "held back": [
        *held_back_curves.DESIGNS,
        *held_back_designs.DESIGNS,
        *held_back_discrete.DESIGNS,
        *held_back_gaps.DESIGNS,
        *held_back_heaps.DESIGNS,
        *held_back_mediators.DESIGNS,
        *held_back_minorities.DESIGNS,
        *held_back_panels.DESIGNS,
        *held_back_quantiles.DESIGNS,
        *held_back_rarities.DESIGNS,
        *held_back_shapes.DESIGNS,
        *held_back_sorting.DESIGNS,
        *held_back_surveys.DESIGNS,
        *held_back_within.DESIGNS,
    ],
}


def cells():
    found = [
        Simulated(scenario, design, GLM_RUNS, family=family)
        for family, designs in (("textbook data", TEXTBOOK), ("survey-like data", SURVEY_LIKE))
        for design, scenarios in designs.items()
        for scenario in scenarios.split()
    ]
    for family, options in (("thin data", {}), ("thin data, robust", ROBUST)):
        found += [Simulated(s, d, GLM_RUNS, rows, options, family) for s, d, rows in THIN]
    for learner, scenario, design in LEARNERS:
        runs, options = GBM_RUNS if learner == "gbm" else OTHER_RUNS, {"learner": learner}
        found.append(Simulated(scenario, design, runs, options=options, family="machine learning"))
    for scenario, options in EXTENSIONS:
        for design, runs, learner in (
            ("linear", GLM_RUNS, {}),
            ("nonlinear", GBM_RUNS, {"learner": "gbm"}),
        ):
            found.append(
                Simulated(scenario, design, runs, options=options | learner, family="extensions")
            )
    for family, designs in RECORDS.items():
        for design in designs:
            runs = GBM_RUNS if design.options.get("learner") in ("gbm", "lasso") else GLM_RUNS
            found.append(Recorded(design, runs, family))
    names = [tuple(cell.describe().values()) for cell in found]
    assert len(set(names)) == len(names), "Two cells with one name would be reported as one."
    return found
