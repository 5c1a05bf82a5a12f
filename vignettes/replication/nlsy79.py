"""The variables of the two mobility papers, from Wodtke and Zhou's extract of the NLSY79."""

import numpy as np
import pandas as pd

COVARIATES = "female + race + age79 + momedu + livebio + numsibs + urban + educexp + rotter + south"


def prepare(extract):
    """The five levels of `educ` have no labels: `high_school` and `college` are our reading."""
    income, parents = extract["faminc_adj_age3539"], extract["parinc"]
    return extract.assign(
        income_rank=income.rank(pct=True),
        log_income=np.log(income.where(income > 0)),
        log_parent_income=np.log(parents.where(parents > 0)),
        origin=pd.qcut(parents, [0, 0.4, 0.6, 1], labels=["bottom", "middle", "top"]),
        high_school=extract["educ"] >= 2,
        attended=extract["educ"] >= 4,
        college=extract["educ"] == 5,
        expects_degree=(extract["educexp"] >= 16).where(extract["educexp"].notna()),
    )
