"""The source of the small functions that an emitted module carries with it, if it calls them."""

from __future__ import annotations

HELPERS = {
    "divide": '''
def divide(a, b):
    """A quotient whose numerator is zero is zero, so an empty class has no force of infection."""
    return np.where(a == 0, 0.0, np.divide(a, b))
''',
    "exprel": '''
def exprel(x):
    """(exp(x) - 1) / x, which is 1 at 0."""
    return np.where(x == 0, 1.0, np.divide(np.expm1(x), x))
''',
    "face": '''
def face(cell, behind, ahead):
    """The density at the face ahead of a cell, limited so that no new peak or trough appears."""
    a, b = cell - behind, ahead - cell
    w = np.divide(b, a + b)
    return cell + np.where((w > 0) & (w <= 1), a * (w + 16 / 3 * (w * (1 - w)) ** 2 * (w - 0.5)), 0.0)
''',
    "ghost": '''
def ghost(near, far):
    """A density beyond an edge: the next in the row far, near. It has the sign of near."""
    rise = divide(near * near - far * far, near * near + far * far)
    return near * (1 + rise * (1 + rise / 2))
''',
    "at": '''
def at(array, *positions):
    """Elements by position. One that is off the end is moved onto it: it lies in a branch that is not chosen."""
    return array[classes(array.shape, positions)]
''',
    "spread": '''
def spread(amounts, shape, *positions):
    """An array that holds the sum of the amounts which land on each of its elements."""
    amounts, *positions = np.broadcast_arrays(amounts, *positions)
    landed = np.zeros(shape)
    np.add.at(landed, classes(shape, positions), amounts)
    return landed
''',
    "classes": """
def classes(shape, positions):
    return tuple(np.clip(np.rint(np.nan_to_num(k)), 0, n - 1).astype(int) for k, n in zip(positions, shape))
""",
    "pick": '''
def pick(position, items):
    """The item of a list at each position."""
    return np.select([position == k for k in range(len(items))], items)
''',
    "steps": '''
def steps(x, xs, ys):
    """Held from each knot to the next. The knots run along the last axis."""
    return knot(ys, passed(x, xs) - 1)
''',
    "interpolate": '''
def interpolate(x, xs, ys):
    """Linear between the knots, and constant beyond the ends. The knots run along the last axis."""
    k = passed(x, xs)
    slope = divide(knot(ys, k) - knot(ys, k - 1), knot(xs, k) - knot(xs, k - 1))
    return knot(ys, k - 1) + slope * (x - knot(xs, k - 1))
''',
    "passed": """
def passed(x, xs):
    return np.sum(xs <= np.expand_dims(x, -1), axis=-1)
""",
    "knot": """
def knot(table, k):
    return at(table, *np.indices(table.shape[:-1], sparse=True), k)
""",
    "unpack": '''
def unpack(y):
    """The arrays of STATES, from a state vector. A matrix with one column for each time gives them a last axis."""
    y = np.asarray(y, dtype=float)
    ends = np.cumsum([np.prod(shape, dtype=int) for shape in SHAPES])
    return [part.reshape(shape + y.shape[1:]) for part, shape in zip(np.split(y, ends[:-1]), SHAPES)]
''',
    "pack": """
def pack(*arrays):
    return np.concatenate([np.broadcast_to(array, shape).ravel() for array, shape in zip(arrays, SHAPES)], dtype=float)
""",
    "given": '''
def given(p):
    """PARAMS with the changes in p, each as an array of its full shape."""
    for name in p:
        if name not in PARAMS and name not in DERIVED:
            raise KeyError(f"{name!r} is not a parameter that can be changed here")
    shapes = {**DERIVED, **{name: np.shape(value) for name, value in PARAMS.items()}}
    return {name: np.full(shapes[name], value, dtype=float) for name, value in {**PARAMS, **p}.items()}
''',
}

NEEDS = {
    "ghost": ("divide",),
    "at": ("classes",),
    "spread": ("classes",),
    "steps": ("passed", "knot", "at", "classes"),
    "interpolate": ("passed", "knot", "at", "classes", "divide"),
}
