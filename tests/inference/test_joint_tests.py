import numpy as np
import pytest
from helpers import WAGE_GAP, men, refused, warned
from scipy import stats

import causaldecomp as cd

GAP = "log(wage) ~ age + knowledge | race"
DECILES = list(np.arange(1, 10) / 10)


def quadratic_form(fit, terms):
    estimates = fit.params[terms]
    return estimates @ np.linalg.solve(fit.cov_params().loc[terms, terms], estimates)


def in_schools(count):
    data = men()
    return data.assign(school=np.arange(len(data)) % count)


def test_the_joint_wald_test():
    fit, terms = cd.decompose(WAGE_GAP, men()), ["effect", "selection"]
    statistic = quadratic_form(fit, terms)
    for hypotheses in (terms, [*terms, "effect = selection"], "effect = selection = 0"):
        test = fit.wald_test(hypotheses)
        assert (test.statistic, test.df) == (pytest.approx(statistic), 2)
        assert test.p_value == pytest.approx(stats.chi2.sf(statistic, 2))


def test_as_many_restrictions_as_degrees_of_freedom_and_no_more():
    fit = cd.kob(GAP, in_schools(11), quantiles=DECILES, cluster="school")
    test = fit.wald_test(["total", "2 * total"])
    assert (test.df, test.df_denominator) == (10, 1)
    with refused("These 10 restrictions .* only 9 degrees of freedom"):
        fit.update(data=in_schools(10)).wald_test("total")


def test_restrictions_that_rest_on_a_few_of_many_clusters_are_refused():
    data = in_schools(60)
    data["school"] = np.where(data.urban == data.urban[0], data.school % 4, data.school + 4)
    fit = cd.kob(GAP, data, quantiles=DECILES, cluster="school", by="urban")
    with refused("too few clusters"):
        fit.wald_test("total")


@pytest.mark.parametrize(
    ("hypotheses", "message"),
    [(["total = 0.2", "total = 0.4"], "contradict"), (["effect", "total - total = 1"], "off by")],
)
def test_restrictions_that_cannot_hold_are_refused(hypotheses, message):
    with refused(message):
        cd.decompose(WAGE_GAP, men()).wald_test(hypotheses)


def test_few_bootstrap_samples_give_hotellings_test():
    fit = cd.kob(GAP, men(), by="urban", vcov="bootstrap", n_boot=20)
    terms = [name for name in fit.params.index if "explained" in name]
    statistic = quadratic_form(fit, terms) * (20 - 4) / (4 * 19)
    assert fit.wald_test()[:3] == (pytest.approx(statistic), 4, 16)
    assert fit.wald_test().p_value == pytest.approx(stats.f.sf(statistic, 4, 16))
    assert fit.update(n_boot=100).wald_test().df_denominator == np.inf
    with refused("Raise n_boot"):
        fit.update(by="age", formula="log(wage) ~ knowledge | race").wald_test()


def test_imputations_add_no_bootstrap_samples():
    alone = cd.kob(GAP, men(), by="urban", vcov="bootstrap", n_boot=20)
    copies = alone.update(data=[men()] * 5)
    assert copies.wald_test() == pytest.approx(alone.wald_test())


def test_the_other_tests_of_versions_stand_without_the_wald_test():
    fit = cd.heterogeneity("log(wage) ~ schooling | race | age", in_schools(3), cluster="school")
    with warned("wald test of the versions is missing .* only 2 degrees of freedom"):
        p_values = fit.tests().set_index("test")["p_value"]
    assert p_values.isna().to_dict() == {
        "effect_heterogeneity": False,
        "wald": True,
        "supremum": False,
        "targeting": False,
    }
