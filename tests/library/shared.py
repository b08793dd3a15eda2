"""What the tests of the library share. Each expected value is a closed form, or is computed here by other means."""

from functools import cache

import numpy as np

import compartmentdsl as pop

load = cache(pop.load)


def radius(matrix):
    return np.abs(np.linalg.eigvals(matrix)).max()


def last(model, name, until):
    return model.run(until=until, every=until)[name][-1]


def centres(low, high, cells):
    return low + (np.arange(cells) + 0.5) * (high - low) / cells
