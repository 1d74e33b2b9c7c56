"""What the tuner needs of a space besides its encoding: features, hashes, neighbours and untried points."""

import itertools
from collections.abc import Iterator, Mapping, Sequence

import torch
from torch import Tensor

from torchmoo.ops.core.random import Random, run_keys
from torchmoo.ops.numerics import doubles
from torchmoo.problem.parameters import Choice, Float, Parameter, Permutation
from torchmoo.problem.space import Space

_CHOICE_FEATURE = 0.5  # so that two choices are about as far apart as the two halves of a range
_RESOLUTION = 2.0**32  # points of a continuum that agree to this many parts are the same point
_DRAWS = 64


class TrialSpace(Space):
    """A space whose points the model can read, and the search can tell from those that it has tried."""

    def __init__(self, parameters: Mapping[str, Parameter]) -> None:
        super().__init__(parameters)
        kinds = [codes.of for codes in self.column_codes]
        self.choices = [index for index, parameter in enumerate(kinds) if isinstance(parameter, Choice)]
        is_real = [isinstance(codes.of, Float) and not codes.levels for codes in self.column_codes]
        self.is_real = torch.tensor(is_real, device="cpu")  # the code of such a number is its place in the unit cube
        self._grain = doubles([1 if levels else _RESOLUTION for levels in self.levels])
        self._salts = run_keys(0, torch.arange(self.n_var, device="cpu")) | 1

        # A choice gives one feature for each of its objects.
        features = [
            (index, level)
            for index, levels in enumerate(self.levels)
            for level in (range(levels) if isinstance(kinds[index], Choice) else [-1])
        ]
        self.feature_owner, self._feature_level = doubles(features).long().T

    def features(self, points: Tensor) -> Tensor:
        """`(n, n_features)`: the position of a number, and an indicator for each object of a choice.

        An inactive number lies in the middle, and an inactive choice has no object.
        """
        owner, level = self.feature_owner, self._feature_level
        positions, chosen = self.encoding.encode(points)[:, owner], points[:, owner] == level
        if self.conditions.rules:
            active = self.conditions.active(points)[:, owner]
            positions, chosen = positions.masked_fill_(~active, 0.5), chosen & active
        return torch.where(level < 0, positions, chosen.double().mul_(_CHOICE_FEATURE))

    def keys(self, points: Tensor) -> Tensor:
        """A 64-bit hash `(n,)` of the active parameters of each of `points (n, n_var)`."""
        points = points * self.conditions.active(points) if self.conditions.rules else points
        return (points * self._grain).round_().long().mul_(self._salts).sum(1)

    def drawn(self, count: int, random: Random) -> Tensor:
        """Random points `(count, n_var)`."""
        return self.encoding.decode(self.encoding.sample(count, random)[0])

    def awakened(self, points: Tensor, random: Random) -> Tensor:
        """`points (n, n_var)` with random values for inactive parameters, which a move may make active."""
        if not self.conditions.rules:
            return points
        return torch.where(self.conditions.active(points), points, self.drawn(len(points), random))

    def near(self, points: Tensor, length: Tensor, random: Random) -> Tensor:
        """A random neighbour of each of `points (n, n_var)`, by normal steps of `length (n, 1)` in the unit cube.

        A choice has no neighbours, so it is drawn anew, with `length` as the chance.
        """
        within, steps = random.uniform(*points.shape)[0], random.normal(*points.shape)[0] * length
        moved = self.encoding.decode(self.encoding.encode(points, within) + steps)
        if self.choices:
            anew = torch.where(within < length, self.drawn(len(points), random), points)
            moved[:, self.choices] = anew[:, self.choices]
        return moved

    def unseen(self, seen: Tensor, random: Random) -> Tensor:
        """Random points `(n, n_var)` whose keys are not in `seen`; any points, once all have been seen."""
        drawn = self.drawn(_DRAWS, random)
        fresh = drawn[~torch.isin(self.keys(drawn), seen)]
        if not len(fresh):
            # Among any len(seen) + 1 different points one is new, however large the grid.
            listed = doubles(list(itertools.islice(self._listed(random), len(seen) + _DRAWS)))
            listed = listed[random.permutation(len(listed))[0]]
            fresh = listed[~torch.isin(self.keys(listed), seen)]
        return fresh if len(fresh) else drawn

    def _listed(self, random: Random) -> Iterator[list[float]]:
        """All different points, one after another. Each gives a continuum a random value."""
        order, point = self.conditions.order, [0.0] * self.n_var
        values: list[Iterator[Sequence[float]]] = []  # those still to come, of the first few parameters in `order`
        while True:
            if len(values) < len(order):
                name = order[len(values)]
                is_inactive = name in self.conditions.rules and name in self.inactive(point)
                values.append(iter([[0] * len(self.columns[name])]) if is_inactive else self._values(name, random))
            else:
                yield point.copy()
            while (codes := next(values[-1], None)) is None:
                values.pop()
                if not values:
                    return
            columns = self.columns[order[len(values) - 1]]
            point[columns.start : columns.stop] = codes

    def _values(self, name: str, random: Random) -> Iterator[Sequence[float]]:
        """The codes of a parameter's values, one value after another."""
        levels, columns = self.codes[name].levels, self.columns[name]
        if not levels:
            return (row for _ in itertools.count() for row in self.drawn(_DRAWS, random)[:, columns].tolist())
        if isinstance(self.parameters[name], Permutation):
            return itertools.permutations(range(len(columns)))
        places = range(len(columns))
        return ([number // levels**place % levels for place in places] for number in range(levels ** len(columns)))
