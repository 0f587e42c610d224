"""What a user has to save: a function on a grid or at points, and the keys that it needs."""

import numpy as np

TAU = 2 * np.pi
_KINDS = {"smooth": 58, "separable": 14, "linear edge": 7, "rough": 7, "integer": 7, "layered": 7}
_NAMES = {
    "forcing": ["f", "f", "source", "rhs", "heat", "Q"],
    "diffusion": ["a", "kappa", "conductivity", "D"],
    "reaction": ["c", "rate", "absorption", "sigma"],
}


class Draft:
    """A case while it is written. `values[i, j]` lies at (`vectors[0][i]`, `vectors[1][j]`)."""

    def __init__(self, rng, stem):
        self.rng, self.path = rng, stem
        self.keys, self.tags = {}, []
        self.scattered = self.doubtful = False
        self.tolerance = 1e-9

    def pick(self, *options):
        return options[self.rng.integers(len(options))]

    def weighted(self, shares):
        weights = np.array(list(shares.values()))
        return list(shares)[self.rng.choice(len(shares), p=weights / weights.sum())]

    def style(self, shares):
        """Choose by weight, and note the choice in the label."""
        self.tags.append(self.weighted(shares))
        return self.tags[-1]

    def chance(self, probability):
        return self.rng.random() < probability

    def has(self, tag, probability):
        """Decide whether the file has some feature, and if so note it in the label."""
        if present := self.chance(probability):
            self.tags.append(tag)
        return present

    def saved_as(self, format_name, *suffixes):
        self.format, self.path = format_name, self.path.with_suffix(self.pick(*suffixes))

    def sample(self, most_dim=3, table=False):
        """Draw the function. Only the table of a forcing may be scattered."""
        self.dim = min(self.weighted({1: 22, 2: 63, 3: 15}), most_dim)
        self.field = self.weighted({"forcing": 5, "diffusion": 2, "reaction": 3})
        self.name = self.pick(*_NAMES[self.field])
        self.kind = "smooth" if self.field == "diffusion" else self.weighted(_KINDS)
        if self.dim == 1 and self.kind in ("linear edge", "layered"):
            self.kind = "smooth"
        self.tags.append(self.kind)
        if table and self.field == "forcing" and self.has("scattered", 0.35):
            self.scattered = True
            self.points = self.rng.uniform(0.001, 0.999, (self.rng.integers(40, 300), self.dim))
            self.values = _function(self, self.points.T)
        else:
            self.lay_grid(self.style({"nodes": 70, "centred": 15, "endpoint": 15}))
            self.values = _function(self, self.points.T).reshape(self.shape)
            if self.placement == "endpoint" and self.kind != "smooth":
                self.values = np.pad(self.values[(slice(-1),) * self.dim], (0, 1), "wrap")

    def lay_grid(self, placement):
        sizes = self.rng.integers(8, 13 if self.dim == 3 else 41, self.dim).tolist()
        self.shape = tuple(sizes[:1] * self.dim if self.chance(0.45) else sizes)
        self.placement = placement
        shift, repeated = (placement == "centred") / 2, placement == "endpoint"
        self.vectors = [(np.arange(n) + shift) / (n - repeated) for n in self.shape]
        self.points = np.column_stack([x.ravel() for x in self.mesh])

    @property
    def mesh(self):
        return np.meshgrid(*self.vectors, indexing="ij")

    def rows(self):
        """Return a table whose last column has the values, in the order of some loops."""
        rows = np.column_stack([self.points, self.values.ravel()])
        if self.scattered or self.dim == 1 or self.chance(0.55):
            return rows
        if self.has("shuffled", 0.1):
            return self.rng.permutation(rows)
        return rows[np.lexsort(self.points.T)]

    def variables(self):
        return self.pick(["x", "y", "z"], ["x", "y", "z"], ["x1", "x2", "x3"])[: self.dim]

    def order(self, probability):
        """Return the variable along each axis of the stored array."""
        order = list(range(self.dim))
        return order[::-1] if self.dim > 1 and self.has("transposed", probability) else order

    def say_axes(self, order):
        if order != sorted(order):
            self.keys["axes"] = [f"x{axis + 1}" for axis in order]

    def say_placement(self):
        """Give the keys for a grid without coordinates. Smoothness shows a repeated node."""
        noisy = self.kind in ("rough", "integer", "linear edge")
        if self.placement == "centred":
            self.keys["centred"] = True
        elif noisy or (self.placement == "endpoint" and self.chance(0.5)):
            self.keys["endpoint"] = self.placement == "endpoint"

    def say_bare_grid(self, layout_chance):
        """Give the keys for an array without coordinates, and return the order of its axes."""
        order = self.order(0.2)
        self.say_axes(order)
        self.say_placement()
        if self.chance(layout_chance):
            self.keys["layout"] = "grid"
        return order

    def say_name(self, name=None):
        """Choose among several arrays, columns or sheets, unless the forcing is called f."""
        if name or (self.field, self.name) != ("forcing", "f"):
            self.keys["name"] = name or self.name

    def allow(self, relative):
        """Allow for the rounding of the stored numbers."""
        self.tolerance = max(self.tolerance, relative * float(np.abs(self.values).max()))

    def stored(self, array):
        """Return values in the type in which a binary file keeps them."""
        if self.kind == "integer":
            return array.astype(self.pick("i4", "i8", "f8"))
        if self.has("single", 0.2):
            self.allow(1e-5)
            return array.astype("f4")
        return array

    def other(self, like):
        """Return another quantity of the same shape."""
        return self.rng.uniform(0.01, 0.05, np.shape(like))


def _wave(rng, x):
    """Two harmonics with random phases have no mirror symmetry."""
    first, second = rng.uniform(0, TAU, 2)
    return 0.75 * np.sin(TAU * x + first) + 0.25 * np.sin(2 * TAU * x + second)


def _function(draft, x):
    """Return positive values, of a size between 0.05 and 1,000."""
    rng, kind = draft.rng, draft.kind
    waves = [rng.uniform(0.4, 1) * _wave(rng, along) for along in x]
    smooth = 3 + (sum(waves) + 0.4 * np.sin(TAU * x.sum(axis=0) + rng.uniform(0, TAU))) / len(x)
    if kind == "integer":
        return np.rint(draft.pick(4, 20, 60) * smooth)
    if kind == "linear edge":
        along, across = (x[0], x[-1]) if draft.chance(0.5) else (x[-1], x[0])
        bump = np.sin(np.pi * (across - across.min())) ** 2
        return draft.pick(0, 2) + along + smooth * bump / 2
    values = {
        "separable": np.prod([1.5 + wave for wave in waves], axis=0),
        "rough": smooth + rng.uniform(-0.5, 0.5, smooth.shape),
        "layered": 2 + draft.pick(*waves),
    }
    return draft.pick(1, 1, 1, 0.05, 12, 100) * values.get(kind, smooth)
