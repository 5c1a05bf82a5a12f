"""Worlds drawn by lot: who is in them, what shape their outcome has, and how they are sampled."""

from dataclasses import dataclass
from functools import cache, cached_property, partial

import numpy as np
import pandas as pd
from scipy import special, stats

import causaldecomp as cd

REAL = {
    "men": ("nls_young_men", "race == 'white'", ["knowledge", "education", "age"], "region"),
    "workers": ("cps_wages", "sex == 'men'", ["education", "experience", "married"], "union"),
    "smokers": ("nhefs", "sex == 'men'", ["age", "cigarettes", "bmi"], "exercise"),
}
"""A data set, its group, three numbers and a factor."""
SHAPES = ["normal", "dollars", "rounded dollars", "yes or no", "counts", "costs"]
CLUSTER_SIZE = 20


@cache
def real_people(name):
    source, group, numbers, factor = REAL[name]
    data = cd.datasets.load(source).dropna(subset=[*numbers, factor])
    people = stats.zscore(data[numbers].to_numpy(float))
    return people.T, pd.factorize(data[factor])[0], data.eval(group).to_numpy(int)


@dataclass(frozen=True)
class World:
    people: str
    shape: str
    sampling: str
    rows: int
    share: float
    """Of group 1, unless the people are real."""
    sorting: float
    """How strongly the covariates bear on the group, and on a treatment."""
    bend: float
    """The coefficient of a square that the formula lacks."""
    slopes: tuple[float, ...]

    @classmethod
    def by_lot(cls, lot):
        return cls(
            people=str(lot.choice(["normal", "skewed", "skewed", *REAL])),
            shape=str(lot.choice(SHAPES, p=[0.25, 0.25, 0.15, 0.15, 0.1, 0.1])),
            sampling=str(lot.choice(["simple", "simple", "weighted", "clustered"])),
            rows=int(lot.choice([600, 1500, 4000, 12_000], p=[0.2, 0.35, 0.3, 0.15])),
            share=float(lot.choice([0.15, 0.5, 0.5, 0.85])),
            sorting=float(lot.choice([0.3, 0.5, 0.8])),
            bend=float(lot.choice([0, 0, 0, -0.1])),
            slopes=tuple(lot.uniform([0.3, -0.3, -0.2], [0.7, 0.4, 0.3])),
        )

    @cached_property
    def name(self):
        curved = ", curved" * bool(self.bend)
        return f"{self.people} people, {self.shape}{curved}, {self.sampling}, n={self.rows}"

    @property
    def options(self):
        return {"weighted": {"weights": "w"}, "clustered": {"cluster": "place"}}.get(
            self.sampling, {}
        )

    def drawing(self, draw):
        """From a function of a world, a generator and the rows, to one of the last two."""
        return partial(draw, self)

    def draw_people(self, r, n):
        """With the group `g`, the numbers `x1` to `x3`, the factor `kind`, and the design."""
        place = np.arange(n) // CLUSTER_SIZE
        if self.people in REAL:
            numbers, kinds, groups = real_people(self.people)
            chosen = r.integers(len(kinds), size=n)
            x, kind, g = numbers[:, chosen], kinds[chosen], groups[chosen]
        else:
            x, kind = self.normal(r, place, (3, n)), r.choice(4, n, p=[0.45, 0.3, 0.2, 0.05])
            if self.people == "skewed":
                x[0] = (np.exp(0.5 * x[0]) - 1.13) / 0.6
                x[1] = (r.poisson(2, n) - 2) / 1.4
            log_odds = special.logit(self.share) + self.sorting * (x[0] + x[1] / 2) + 0.2 * kind
            g = coin(r, special.expit(log_odds - 0.2))
        w = r.lognormal(0, 0.6, n) if self.sampling == "weighted" else 1.0
        columns = {"g": g, "x1": x[0], "x2": x[1], "x3": x[2], "kind": kind, "w": w}
        return pd.DataFrame(columns | {"place": place})

    def normal(self, r, place, shape):
        """Standard normal draws, of whose variance a tenth is the cluster's if there are any."""
        own = r.normal(size=shape)
        if self.sampling != "clustered":
            return own
        shared = r.normal(size=(*own.shape[:-1], place[-1] + 1))
        return 0.9**0.5 * own + 0.1**0.5 * shared[..., place]

    def level(self, people):
        """What the covariates add to the outcome's index."""
        x = people[["x1", "x2", "x3"]].to_numpy().clip(-5, 5)
        return x @ self.slopes + self.bend * x[:, 0] ** 2 + 0.15 * (people["kind"].to_numpy() % 2)

    def mean(self, index):
        if self.shape == "normal":
            return index
        if self.shape == "yes or no":
            return special.expit(index - 1)
        return (2 if self.shape == "counts" else 30_000) * np.exp(0.5 * index)

    def luck(self, r, people):
        return self.normal(r, people["place"].to_numpy(), len(people))

    def outcome(self, mean, luck):
        """It has that mean, but for rounding."""
        rank = special.ndtr(luck)
        if self.shape == "normal":
            return mean + luck
        if self.shape == "yes or no":
            return (rank < mean) * 1
        if self.shape == "counts":
            return np.floor(np.log(rank) / np.log(mean / (1 + mean)))
        if self.shape == "costs":
            return mean / 0.6 * -np.log(np.minimum(rank / 0.6, 1))
        dollars = mean * np.exp(0.6 * luck - 0.18)
        return dollars.round(-2) if self.shape == "rounded dollars" else dollars


def coin(r, chance):
    return (r.random(np.shape(chance)) < chance) * 1
