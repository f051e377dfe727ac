"""A rectangular grid over gamma and c, for people to look at."""

import numpy as np
import pandas as pd

from vlstar.common.types import FloatArray
from vlstar.estimation.estimate import estimate
from vlstar.estimation.search.grid import Grid, Scanner
from vlstar.estimation.search.newton import Settings
from vlstar.estimation.search.ols_search import OLSSearch
from vlstar.estimation.search.problem import Problem
from vlstar.specification.sample import Sample


def grid_surface(
    sample: Sample, n_gamma: int, n_location: int
) -> tuple[FloatArray, pd.DataFrame]:
    """Return the parameters at the best grid point, and the SSR at every point.

    With several transitions, each is placed given the earlier ones.
    """
    model, free = sample.structure, np.full(sample.layout.size, np.nan)
    problem = Problem(sample, free)
    theta, frames = problem.space.lower.copy(), []
    for design, members in problem.groups().items():
        space = design.space
        targets = problem.y[None, members] if model.common else problem.y[members, None]
        search = OLSSearch(design, targets, False, Settings())
        for transition, (low, high) in enumerate(
            zip(space.lower, space.upper, strict=True)
        ):
            axis = space.axes[transition]
            ranks = np.interp(
                [low[1], high[1]], axis.ordered, np.linspace(0, 1, sample.nobs)
            )
            row = np.unique(
                axis.quantile(np.linspace(ranks[0], ranks[1], n_location)).clip(
                    low[1], high[1]
                )
            )
            gammas = np.unique(np.linspace(low[0], high[0], n_gamma))
            search.scanners[transition] = Scanner(
                design, transition, Grid.from_rows(gammas, [row] * len(gammas))
            )
        for number, i in enumerate(members[: len(targets)]):
            point = np.full((len(space), 2), np.nan)
            for r in range(len(space)):
                transition = int(np.isnan(point[:, 1]).argmax())
                points, values, _ = search.scan(point, transition, np.array([number]))
                ssr = (
                    np.exp(2 * values[0] / targets[number].size)
                    * search.scales[number] ** 2
                )
                grid, axis = (
                    search.scanner(transition).grid.points,
                    space.axes[transition],
                )
                columns = {
                    "equation": "all" if model.common else model.names[i],
                    "transition": r + 1,
                    "gamma": np.exp(grid[:, 0]) / axis.sd,
                    "c": axis.mean + axis.sd * grid[:, 1],
                    "ssr": np.where(np.isfinite(ssr), ssr, np.nan),
                }
                frames.append(pd.DataFrame(columns))
                point = points[np.argmin(values[0])]
            theta[list(problem.equations[i].transitions)] = space.repair(point[None])[0]
    params = estimate(sample, "nls", problem.from_theta(theta), Settings()).params
    return params, pd.concat(frames, ignore_index=True) if frames else pd.DataFrame()
