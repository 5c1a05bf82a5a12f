"""Designs for `equalize`, on real people.

Each person's confounder and mediator are drawn twice: row 0 as in group b, and row 1 as in a.
"""

import numpy as np
from held_back_gaps import MEN, resampled
from truths import design, reduction

IN_A = np.array([[0], [1]])


def observed(people, g, z, m, mean):
    """What each person has in their own group, and their means from `mean(group, z, m)`."""
    own = (g.to_numpy() * 1, np.arange(len(people)))
    in_a, in_b, equalized = mean(1, z[1], m[1]), mean(0, z[0], m[0]), mean(1, z[1], m[0])
    known = {"in_a": in_a, "in_b": in_b, "equalized": equalized, "own": np.where(g, in_a, in_b)}
    return people.assign(g=g * 1, z=z[own], m=m[own], **known)


def books_at_home(r, n=3000):
    """A score, by a parent's schooling and books at home. Pupils share a school's luck."""
    people = resampled(MEN, r, n).assign(school=np.arange(n) // 25)
    urban = people.urban.to_numpy()
    schooling = r.normal(10 + urban + 1.5 * IN_A, 3).round().clip(0, 18)
    books = r.lognormal(2 + 0.08 * schooling + 0.2 * IN_A, 0.7).round()

    def mean(group, z, m):
        return 70 + 0.9 * z + 4 * np.log1p(m) + 2 * urban + 3 * group

    data = observed(people, people.race == "white", schooling, books, mean)
    luck = r.normal(0, 4, n // 25)[data.school] + r.normal(0, 12, n)
    return data.assign(y=(data.own + luck).round())


DESIGNS = [
    design(
        "books at home",
        "equalize",
        "y ~ m | g + urban | z",
        books_at_home,
        reduction,
        estimator="dr",
        cluster="school",
    ),
]
