"""The one multi-path search: arrays in, retained columns out."""

from collections.abc import Callable
from dataclasses import dataclass
from typing import Literal, TypeAlias

import numpy as np
from scipy import special
from statsmodels.stats.sandwich_covariance import S_hac_simple

from vlstar.common import options
from vlstar.common.data import triangular_factor
from vlstar.common.types import BoolArray, FloatArray, IntArray
from vlstar.estimation.likelihood import penalty
from vlstar.gets.sweep import Sweep, restrict

Criterion: TypeAlias = Literal["aic", "bic", "hqic"]
CRITERIA = ("aic", "bic", "hqic")

# What has become of a column on a path.
_OPEN, _KEPT, _DELETED = 0, 1, 2
# The paths of one batch hold at most about this many numbers in one array.
_BATCH = 2**23
# Residuals below this share of the data are rounding, and make nothing significant.
_ROUNDING = 1e-13


def check_rules(
    signif: float, pet: bool, pet_signif: float | None, criterion: str
) -> "Rules":
    """Make the rules that a user sets."""
    pet = options.check_bool(pet, "pet")
    if pet_signif is not None:
        pet_signif = options.check_level(pet_signif, "pet_signif")
        if not pet:
            raise ValueError("pet_signif is the level of a test that needs pet=True.")
    return Rules(
        options.check_level(signif, "signif"),
        pet,
        options.check_choice(criterion, "criterion", CRITERIA),
        pet_signif=pet_signif,
    )


def info_criterion(name: str, llf: float, nobs: int, k: int) -> float:
    """Return -2 llf/n plus k/n times 2, ln n or 2 ln ln n."""
    return float((-2 * llf + k * penalty(name, nobs)) / nobs)


def constant_variance_llf(ssr: float, nobs: int, k: int) -> float:
    """Return the Gaussian log-likelihood at the variance SSR/(n - k)."""
    with np.errstate(divide="ignore"):
        return float(-(nobs * np.log(2 * np.pi * ssr / (nobs - k)) + nobs - k) / 2)


@dataclass(frozen=True)
class Rules:
    """How to search.

    Attributes
    ----------
    signif : float
        The level of the t-tests, and by default of the encompassing test.
    pet : bool
        Whether a Wald test in the general model must accept the deletions.
    criterion : str
        Ranks the terminal models.
    robust_lags : int or None
        The lags of a Bartlett covariance: 0 for White's, None for the ordinary one.
    one_cut : bool
        Whether to try dropping all insignificant columns at once.
    general : bool
        Whether the general model is a candidate even if it can be reduced.
    passes : callable or None
        From residuals (p, n) and included columns (p, k) of p models, whether each
        passes the diagnostics.
    loglike : callable or None
        From residuals (n,), the log-likelihood; by default with a constant variance.
    pet_signif : float or None
        The level of the encompassing test.
    """

    signif: float
    pet: bool = True
    criterion: str = "bic"
    robust_lags: int | None = None
    one_cut: bool = True
    general: bool = False
    passes: Callable[[FloatArray, BoolArray], BoolArray] | None = None
    loglike: Callable[[FloatArray], float] | None = None
    pet_signif: float | None = None


@dataclass(frozen=True)
class Outcome:
    """What a search found.

    Attributes
    ----------
    paths : list of list of int
        The moves of each path: j deletes column j, and ~j keeps it after all.
    terminals : (m, k)
        The columns of each candidate.
    llf, criteria : (m,)
        Their log-likelihoods and information criteria.
    """

    paths: list[list[int]]
    terminals: BoolArray
    llf: FloatArray
    criteria: FloatArray

    @property
    def best(self) -> int:
        """The number of the winning candidate."""
        return int(np.argmin(self.criteria))

    @property
    def retained(self) -> BoolArray:
        """Its columns, (k,)."""
        return np.asarray(self.terminals[self.best])


def search(
    y: FloatArray, x: FloatArray, keep: BoolArray, rules: Rules, nobs: int | None = None
) -> Outcome:
    """Reduce the regression of y, (n,), on x, (n, k), never deleting ``keep``, (k,).

    x has full column rank and k < n. The caller has checked that the general model
    passes the diagnostics. Where the rules need no residuals, y and x may be any
    rows with the cross-products of ``nobs`` observations.
    """
    nobs, k = nobs or len(y), x.shape[1]
    general = _General(y, x, rules, nobs)
    insignificant = general.insignificant() & ~keep
    starts = np.flatnonzero(insignificant)
    ends: list[tuple[BoolArray, FloatArray]] = []
    if rules.general or len(starts) == 0:
        ends.append((np.ones(k, dtype=bool), np.zeros(k)))
    if rules.one_cut and len(starts) > 0:
        ends += general.cut(insignificant)
    paths = []
    size = max(1, _BATCH // max(k * k, len(y)))
    for first in range(0, len(starts), size):
        moves, reached = _walk(general, keep, starts[first : first + size])
        paths += moves
        ends += reached
    distinct = list({end[0].tobytes(): end for end in ends}.values())
    terminals = np.array([included for included, _ in distinct])
    llf = [general.loglike(included, shift) for included, shift in distinct]
    criteria = [
        info_criterion(rules.criterion, value, nobs, count)
        for value, count in zip(llf, terminals.sum(axis=1), strict=True)
    ]
    return Outcome(paths, terminals, np.array(llf), np.array(criteria))


class _General:
    """The general model, x = QR, and what follows from it for a restricted one.

    A restricted model is given by its ``shift`` m: its residuals are e + Qm.
    """

    def __init__(self, y: FloatArray, x: FloatArray, rules: Rules, nobs: int) -> None:
        self.rules = rules
        self.nobs, self.k = nobs, x.shape[1]
        k = self.k
        factor = triangular_factor(np.column_stack([x, y]))
        self.root = np.linalg.inv(factor[:k, :k])
        self.coef = self.root @ factor[:k, k]
        self.ssr = max(float(factor[k, k]) ** 2, _ROUNDING**2 * float(y @ y))
        # By the number of deletions: the squared critical t, and the Wald one.
        deletions = np.arange(k + 1)
        self.t_limit = special.stdtrit(nobs - k + deletions, rules.signif / 2) ** 2
        if rules.passes or rules.loglike or rules.robust_lags is not None:
            self.q = x @ self.root
            self.resid = y - x @ self.coef
        if rules.pet:
            self.wald_limit = special.chdtri(
                deletions, rules.pet_signif or rules.signif
            )
            self.wald_root = self._covariance_root()

    def _covariance_root(self) -> FloatArray:
        lags = self.rules.robust_lags
        if lags is None:
            return np.asarray(self.root * np.sqrt(self.ssr / (self.nobs - self.k)))
        meat = S_hac_simple(self.q * self.resid[:, None], lags)
        values, vectors = np.linalg.eigh(meat)
        # An impulse has no residual, which makes the matrix singular.
        return self.root @ vectors * np.sqrt(np.maximum(values, 1e-16 * values[-1]))

    def residuals(self, shift: FloatArray) -> FloatArray:
        return self.resid + shift @ self.q.T

    def t_squared(self, sweep: Sweep, deletions: IntArray) -> FloatArray:
        """Return the squared t-values, (p, k); those of deleted columns are junk."""
        lags = self.rules.robust_lags
        if lags is None:
            ssr = self.ssr + (sweep.shift**2).sum(axis=1)
            scale = ssr / (self.nobs - self.k + deletions)
            return sweep.coef**2 / (sweep.variance * scale[:, None])
        variance = np.ones_like(sweep.coef)
        models = zip(sweep.roots(), self.residuals(sweep.shift), strict=True)
        for i, (root, resid) in enumerate(models):
            included = np.isfinite(sweep.variance[i])
            scores = self.q @ root[included].T * resid[:, None]
            variance[i, included] = np.diag(S_hac_simple(scores, lags))
        with np.errstate(divide="ignore"):
            return sweep.coef**2 / variance

    def insignificant(self) -> BoolArray:
        sweep = Sweep(self.root, self.coef, 1)
        return self.t_squared(sweep, np.zeros(1, dtype=np.intp))[0] < self.t_limit[0]

    def cut(self, deleted: BoolArray) -> list[tuple[BoolArray, FloatArray]]:
        """Return the model without these columns, if it passes the checks."""
        if self.rules.pet:
            wald = (restrict(self.wald_root, self.coef, deleted) ** 2).sum()
            if wald >= self.wald_limit[deleted.sum()]:
                return []
        shift, passes = restrict(self.root, self.coef, deleted), self.rules.passes
        if passes and not passes(self.residuals(shift[None]), ~deleted[None])[0]:
            return []
        return [(~deleted, shift)]

    def loglike(self, included: BoolArray, shift: FloatArray) -> float:
        if self.rules.loglike:
            return self.rules.loglike(self.residuals(shift))
        ssr = self.ssr + float(shift @ shift)
        return constant_variance_llf(ssr, self.nobs, int(included.sum()))


def _walk(
    general: _General, keep: BoolArray, starts: IntArray
) -> tuple[list[list[int]], list[tuple[BoolArray, FloatArray]]]:
    """Follow the paths that begin by deleting ``starts``; return moves and ends.

    Each round settles one column of every path, so paths can only meet in the same
    round. From there on they are one row of the batch.
    """
    rules, count = general.rules, len(starts)
    sweep = Sweep(general.root, general.coef, count)
    wald = Sweep(general.wald_root, general.coef, count) if rules.pet else None
    status = np.tile(np.where(keep, _KEPT, _OPEN).astype(np.int8), (count, 1))
    deletions = np.zeros(count, dtype=np.intp)
    groups = [[path] for path in range(count)]
    paths: list[list[int]] = [[] for _ in range(count)]
    ends = {}
    target = starts
    while groups:
        rows = np.arange(len(target))
        status[rows, target] = _DELETED
        proposal = sweep.propose(target)
        tried = np.ones(len(rows), dtype=bool)
        if wald:
            joint = wald.propose(target)
            if target is not starts:
                tried = (joint[1] ** 2).sum(axis=1) < general.wald_limit[deletions + 1]
        done = tried.copy()
        if rules.passes and tried.any():
            resid = general.residuals(proposal[1][tried])
            done[tried] = rules.passes(resid, status[tried] != _DELETED)
        status[~done, target[~done]] = _KEPT
        deletions += done
        sweep.delete(target, proposal, done)
        if wald:
            wald.delete(target, joint, done)
        for group, j, out, back in zip(
            groups, target.tolist(), tried.tolist(), (~done).tolist(), strict=True
        ):
            moves = [j] * out + [~j] * back
            for path in group:
                paths[path] += moves

        t_squared = general.t_squared(sweep, deletions)
        t_squared[status != _OPEN] = np.inf
        target = t_squared.argmin(axis=1)
        going = t_squared[rows, target] < general.t_limit[deletions]
        met: dict[bytes, int] = {}
        for row, goes in enumerate(going.tolist()):
            if not goes:
                ends[min(groups[row])] = status[row] != _DELETED, sweep.shift[row]
            elif (first := met.setdefault(status[row].tobytes(), row)) != row:
                groups[first] += groups[row]
        if len(met) < len(rows):
            left = np.array(list(met.values()), dtype=np.intp)
            status, deletions, target = status[left], deletions[left], target[left]
            groups = [groups[row] for row in met.values()]
            sweep.take(left)
            if wald:
                wald.take(left)
    return paths, [ends[path] for path in sorted(ends)]
