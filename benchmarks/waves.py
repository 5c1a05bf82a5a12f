"""Draws for a panel, in which each person is seen in several waves and changes little."""

import numpy as np
from scipy import special


class Waves:
    """Stands in for a generator. Each draw has its usual law, but one person's are alike.

    A person has at most so many `waves`, and some drop out after each. `persistence` is the share
    of a draw's variance that lasts.
    """

    def __init__(self, r, rows, waves, persistence):
        seen = np.minimum(r.geometric(1 / (2 * waves), rows), waves)
        self.person = np.repeat(np.arange(rows), seen)[:rows]
        self.people = self.person[-1] + 1
        self.independent, self._persistence = r, persistence

    def normal(self, size):
        own = self.independent.normal(size=size)
        lasting = self.independent.normal(size=(*own.shape[:-1], self.people))
        share = self._persistence
        return share**0.5 * lasting[..., self.person] + (1 - share) ** 0.5 * own

    def random(self, size):
        return special.ndtr(self.normal(size))

    def repeated(self, people):
        """A frame's rows in each of their waves."""
        return people.iloc[self.person].assign(person=self.person).reset_index(drop=True)
