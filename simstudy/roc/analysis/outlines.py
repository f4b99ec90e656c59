"""The shape of a region of TCFs, from nothing but its answers to "does it hold this point?".

The boundary is found by bisection along rays. For the extent they start at the estimate, which is
exact whenever the statistic rises along every line from there, even if the region is not convex.
"""

import itertools

import numpy as np

from simstudy.protocol import Array
from simstudy.roc.library.results import Region, regions_of


def _grid(low: Array, high: Array, count: int) -> Array:
    axes = np.linspace(low, high, count).T
    return np.reshape(np.meshgrid(*axes), (len(low), -1))


class Outline:
    """A region at a level at which it exists. Points and directions are columns."""

    def __init__(self, region: Region, level: float) -> None:
        self._regions, self._level = regions_of(region), level
        estimate = members = np.clip(region.estimate, 0, 1)[:, None]
        low, high = np.zeros(len(members)), np.ones(len(members))
        for _ in range(8):  # close in on it, however small it is
            grid, step = _grid(low, high, 21), (high - low) / 20
            if (inside := self._holds(grid)).any():
                members = grid[:, inside]
            low = np.maximum(members.min(axis=1) - step, 0)
            high = np.minimum(members.max(axis=1) + step, 1)
        self._middle, self._scale = members.mean(axis=1)[:, None], (high - low)[:, None]
        self._best = estimate if self._holds(estimate)[0] else self._middle

    def _holds(self, points: Array) -> Array:
        return np.asarray(self._regions.confidence(points) <= self._level)

    def _boundary(self, start: Array, directions: Array) -> Array:
        steps = directions * self._scale
        with np.errstate(divide="ignore", invalid="ignore"):
            to_wall = np.where(steps > 0, 1 - start, start) / np.abs(steps)
        near, far = np.zeros(steps.shape[1]), np.nanmin(to_wall, axis=0)
        for _ in range(32):
            half = (near + far) / 2
            inside = self._holds(np.clip(start + half * steps, 0, 1))
            near, far = np.where(inside, half, near), np.where(inside, far, half)
        return np.asarray(np.clip(start + far * steps, 0, 1))

    def extent(self) -> Array:
        """The least and greatest value of each coordinate, as (coordinates, 2), to 6 decimals."""
        size = len(self._middle)
        goals, each = np.concatenate([-np.eye(size), np.eye(size)], axis=1), np.arange(2 * size)
        fan = np.array(list(itertools.product([0], *[np.linspace(-1, 1, 9)] * (size - 1)))).T
        sideways = np.stack([np.roll(fan, goal, axis=0) for goal in each], axis=1)
        aims = goals
        for spread in 4 / 4.0 ** np.arange(9):  # aim ever closer at the farthest point each way
            rays = aims[:, :, None] + spread * sideways
            points = self._boundary(self._best, rays.reshape(size, -1)).reshape(rays.shape)
            best = np.einsum("cg,cgr->gr", goals, points).argmax(axis=1)
            aims = rays[:, each, best]
        return np.asarray(points[each % size, each, best].reshape(2, size).T.round(6))

    def shell(self, rings: int = 25) -> Array:
        """The boundary of a solid region, as (3, rings, points on a ring)."""
        polar, around = np.meshgrid(
            np.linspace(0, np.pi, rings), np.linspace(0, 2 * np.pi, 2 * rings - 1), indexing="ij"
        )
        rays = np.stack(
            [np.sin(polar) * np.cos(around), np.sin(polar) * np.sin(around), np.cos(polar)]
        )
        return self._boundary(self._middle, rays.reshape(3, -1)).reshape(rays.shape)
