"""The designs drawn by lot, as panels: each person is seen in several waves, and changes little."""

from dataclasses import asdict, dataclass
from functools import cached_property

import numpy as np
from random_designs import design_in
from random_worlds import World
from waves import Waves


@dataclass(frozen=True)
class Panel(World):
    waves: int
    persistence: float
    """The lasting share of all luck: the outcome's, the treatment's and the mediators'."""

    @classmethod
    def by_lot(cls, lot):
        world = asdict(World.by_lot(lot))
        world["sampling"] = str(lot.choice(["simple", "weighted"]))
        world["rows"] = int(lot.choice([1500, 4000, 12_000], p=[0.3, 0.45, 0.25]))
        waves, persistence = lot.choice([3, 6, 12]), lot.choice([0.4, 0.7, 0.9])
        return cls(**world, waves=int(waves), persistence=float(persistence))

    @cached_property
    def name(self):
        return f"{super().name}, {self.waves} waves, persistence {self.persistence}"

    @property
    def options(self):
        return super().options | {"cluster": "person"}

    def draw_people(self, r, n):
        return r.repeated(super().draw_people(r.independent, r.people))

    def drawing(self, draw):
        return lambda r, n: draw(self, Waves(r, n, self.waves, self.persistence), n)


def design(number):
    lot = np.random.default_rng([3, number])
    return design_in(Panel.by_lot(lot), lot, number)
