"""A rectangular grid over gamma and c, for people to look at."""

from itertools import product

import numpy as np
import pandas as pd

from vlstar.common.types import FloatArray
from vlstar.estimation.estimate import estimate
from vlstar.estimation.search.bounds import Space
from vlstar.estimation.search.grid import Grid, make_scanner
from vlstar.estimation.search.newton import Settings
from vlstar.estimation.search.ols_search import OLSSearch
from vlstar.estimation.search.problem import Problem
from vlstar.specification.sample import Sample
from vlstar.specification.shapes.base import row


def _rectangle(space: Space, transition: int, n_gamma: int, n_location: int) -> Grid:
    """Cross log-spaced gammas with locations at quantiles."""
    axis, shape = space.axes[transition], space.shape
    edges = list(zip(space.lower[transition], space.upper[transition], strict=True))
    sides = [np.unique(np.linspace(*ends, n_gamma)) for ends in edges[shape.gamma]]
    sides += [axis.between(*ends, n_location) for ends in edges[shape.locations]]
    rows = [row(*first, sides[-1]) for first in product(*sides[:-1])]
    return Grid.from_planes([rows])


def grid_surface(
    sample: Sample, n_gamma: int, n_location: int
) -> tuple[FloatArray, pd.DataFrame]:
    """Return the parameters at the best grid point, and the SSR at every point.

    With several transitions, each is placed given the earlier ones.
    """
    model, free = sample.structure, np.full(sample.layout.size, np.nan)
    problem = Problem(sample, free)
    theta, frames = problem.space.lower.copy(), []
    names = [name.format("") for name in model.shape.parameters]
    for design, members in problem.groups().items():
        space = design.space
        targets = problem.y[None, members] if model.common else problem.y[members, None]
        search = OLSSearch(design, targets, False, Settings())
        for j in range(len(space)):
            grid = _rectangle(space, j, n_gamma, n_location)
            search.scanners[j] = make_scanner(design, j, grid)
        for number, i in enumerate(members[: len(targets)]):
            point = space.nowhere
            for r in range(len(space)):
                j = int(np.isnan(point[:, -1]).argmax())
                points, (heights,), _ = search.scan(point, j, np.array([number]))
                ssr = np.exp(2 * heights / targets[number].size)
                ssr *= search.scales[number] ** 2
                nodes, axis = search.scanner(j).grid.points, space.axes[j]
                values = model.shape.to_values(nodes, axis.mean, axis.sd)
                columns = {
                    "equation": "all" if model.common else model.names[i],
                    "transition": r + 1,
                    **dict(zip(names, values.T, strict=True)),
                    "ssr": np.where(np.isfinite(ssr), ssr, np.nan),
                }
                frames.append(pd.DataFrame(columns))
                point = points[np.argmin(heights)]
            theta[list(problem.equations[i].transitions)] = space.repair(point[None])[0]
    method = "nls" if model.is_gaussian else "ml"
    params = estimate(sample, method, problem.from_theta(theta), Settings()).params
    return params, pd.concat(frames, ignore_index=True) if frames else pd.DataFrame()
