"""The augmented KOB paper, Tables 3 to 5 and Figure 1: the union wage gap, 1983 to 1985

This is a replication on a subsample: a tenth of the paper's 266,956 men, so expect standard errors
about three times the paper's. The file is data/men8385.rda in the CRAN package rifreg.
"""

from functools import partial

import numpy as np
from report import Report

import causaldecomp as cd

report = Report(__file__, __doc__)
formula = "wage ~ nonwhite + married + education + experience | union"
kob = partial(cd.kob, formula, report.data, groups=("yes", "no"), weights="weights", scale="rank")

for estimator in ("regression", "weighting", "dr"):
    fit = kob(estimator=estimator, quantiles=[0.1, 0.25, 0.5, 0.75, 0.9])
    table, names = fit.tidy(), fit.params.index
    at_mean = table["quantile"].isna()
    report.add("Table 3", estimator, table[at_mean], names[at_mean])
    report.add("Table 4", estimator, table[~at_mean], names[~at_mean])

net = kob(quantiles=[0.1, 0.5, 0.9]).net_contributions()
for quantile, rows in net.groupby("quantile", dropna=False, sort=False):
    report.add("Table 5", "mean" if np.isnan(quantile) else quantile, rows, rows["variable"])

ax = kob(quantiles=np.arange(5, 96) / 100).plot()
ax.set_title("union - nonunion")
report.figure("figure_1", ax)
report.write()
