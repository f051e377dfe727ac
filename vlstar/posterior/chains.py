"""The posterior of any other model, by many short Markov chains at once.

A sweep moves each transition by Metropolis-Hastings, with the coefficients integrated
out. It then draws the coefficients, nu, each date's scale, and the covariances. t
errors are normal ones with covariance Omega_t / scale_t, where scale_t is gamma.
"""

from dataclasses import dataclass, replace

import numpy as np

from vlstar.common.types import BoolArray, FloatArray
from vlstar.estimation.conditional import alternate
from vlstar.estimation.search.problem import Problem
from vlstar.estimation.stack import Stack
from vlstar.posterior.error_steps import accepted
from vlstar.posterior.prior import (
    Prior,
    Proposal,
    adapted_cells,
    inverse_wishart_roots,
)
from vlstar.specification.errors import MOST_RATIO, NU_BOUNDS, ErrorModel

_SPLITS = 3  # how often a sweep splits the errors among the regimes' covariances
_NUMBERS = 400_000  # in one batch of regressors


@dataclass(eq=False)
class State:
    """The chains' transitions and covariances, with the coefficients integrated out.

    Attributes
    ----------
    height : ndarray
        The log posterior, (C,).
    factor : ndarray
        The Cholesky factor of X'WX bordered by X'Wy and y'Wy, (C, K + 1, K + 1).
    """

    unit: FloatArray
    sigmas: FloatArray
    height: FloatArray
    factor: FloatArray

    def take(self, other: "State", chosen: BoolArray) -> None:
        """Move some chains to their places in another state."""
        for name, values in vars(self).items():
            values[chosen] = getattr(other, name)[chosen]


class Chains:
    """Chains that start at an estimate, in units in which its errors are about one."""

    burn, thin = 24, 2

    def __init__(
        self,
        problem: Problem,
        params: FloatArray,
        errors: ErrorModel,
        count: int,
        rng: np.random.Generator,
    ) -> None:
        self.problem, self.prior, self.rng = problem, Prior(problem.space), rng
        stack = Stack.orthonormal(problem)
        self.sizes = np.sqrt(np.einsum("rii->i", errors.sigmas) / len(errors.sigmas))
        # The draws are of the distance from the estimate's base, which may be large.
        self.origin = np.linalg.solve(stack.back, params[stack.places])
        self.origin *= stack.transition == len(problem.space)
        y = stack.residuals(stack.rows, self.origin) / self.sizes[:, None]
        self.stack, self.count = replace(stack, y=y), count
        self._blocks = stack.owner[:, None] == stack.owner
        errors = ErrorModel(errors.sigmas / np.outer(self.sizes, self.sizes), errors.nu)
        # One observation's worth of prior keeps a regime's variance away from zero,
        # where a gradual transition would leave the likelihood flat.
        self.guess = errors.sigmas if errors.switching else None
        theta = problem.start(params)
        coefs = np.linalg.solve(stack.back, params[stack.places]) - self.origin
        weights = stack.weights(theta)
        resid = self.stack.residuals(
            stack.regressors(weights), coefs / self.sizes[stack.owner]
        )
        w = errors.row_weights(errors.measure(resid, weights)[0])
        self.resid = np.repeat(resid[None], count, axis=0)
        unit = self.prior.unit(theta)
        moving = self.prior.moving
        self.proposals = {j: self._proposal(j, unit, errors, w) for j in moving}
        self.nu = None if errors.nu is None else np.full(count, errors.nu)
        self.scales = None if errors.nu is None else np.tile(w, (count, 1))
        starts = (np.repeat(x[None], count, axis=0) for x in (unit, errors.sigmas))
        self.state = self._evaluate(next(starts), next(starts), self.scales)

    def _log_prior(self, sigmas: FloatArray) -> FloatArray | float:
        """Return the covariances' log prior, against Jeffreys' |Omega|^(-(n + 1)/2)."""
        if self.guess is None:
            return 0.0
        traces = np.einsum("crij,rji->cr", np.linalg.inv(sigmas), self.guess)
        return -(traces + np.linalg.slogdet(sigmas)[1]).sum(axis=1) / 2

    def _evaluate(
        self, unit: FloatArray, sigmas: FloatArray, scales: FloatArray | None
    ) -> State:
        """Integrate the coefficients out, with the prior prod_i |X_i'X_i|^(1/2)."""
        stack, k = self.stack, len(self.stack.rows)
        theta = self.prior.theta(unit)
        weights = stack.weights(theta)
        x = stack.regressors(weights)
        gram = x @ x.swapaxes(1, 2) + 1e-10 * np.eye(k)
        precision, log_det = ErrorModel(sigmas).precision(weights)
        if scales is not None:
            precision = precision * scales[:, None, None]
        whole = np.empty((len(x), k + 1, k + 1))
        whole[:, :k, :k], whole[:, k, :k] = stack.normal_equations(x, precision, gram)
        whole[:, :k, k] = whole[:, k, :k]
        squares = stack.y[:, None] * stack.y
        if precision.shape[3] == 1:
            squares = squares.sum(axis=2)
        whole[:, k, k] = precision.reshape(len(x), -1) @ squares.ravel()
        factor, own = np.linalg.cholesky(whole), np.linalg.cholesky(gram * self._blocks)
        pivots = np.einsum("cii->ci", factor)
        height = np.log(np.einsum("cii->ci", own) / pivots[:, :k]).sum(axis=1)
        height -= (pivots[:, k] ** 2 + log_det.mean(axis=1) * x.shape[2]) / 2
        height += self._log_prior(sigmas)
        inside = ((unit >= 0) & (unit <= 1)).all(axis=(1, 2)) & self.prior.allows(theta)
        return State(unit, sigmas, np.where(inside, height, -np.inf), factor)

    def _proposal(
        self, j: int, unit: FloatArray, errors: ErrorModel, w: FloatArray
    ) -> Proposal:
        """Trace one transition, the others at the estimate, and widen the result."""
        found: list[FloatArray] = []
        size = max(_NUMBERS // max(self.stack.rows.size, 1), 1)

        def log_density(centres: FloatArray) -> FloatArray:
            units = np.repeat(unit[None], len(centres), axis=0)
            units[:, j] = centres
            if errors.switching:  # the best covariances move with the transition
                theta = self.prior.theta(units)
                allowed = self.prior.allows(theta)  # elsewhere a regime may be empty
                llf = np.full(len(theta), -np.inf)
                sigmas = np.repeat(errors.sigmas[None], len(theta), axis=0)
                if allowed.any():
                    llf[allowed], best, _ = alternate(
                        self.stack, theta[allowed], errors, w, 2
                    )
                    sigmas[allowed] = best.sigmas
                found[:] = [np.linalg.cholesky(sigmas)]
                return llf
            scales = None if errors.nu is None else w[None]
            return np.concatenate(
                [
                    self._evaluate(
                        some, errors.sigmas[None].repeat(len(some), 0), scales
                    ).height
                    for some in np.split(units, range(size, len(units), size))
                ]
            )

        cells, values = adapted_cells(
            self.prior, self.prior.counts(j, 7, 32), 0.45, log_density, as_proposal=True
        )
        return Proposal.widened(cells, values, found[0] if found else None)

    def _transport(self, unit: FloatArray) -> FloatArray:
        """Return how the best covariances' roots at some points, (C, S, p), differ.

        A move from u to v multiplies the roots by T(v) T(u)^-1. The move back undoes
        that exactly, in whatever order the transitions' own changes enter T.
        """
        product: FloatArray = np.eye(self.state.sigmas.shape[-1])
        for j, proposal in self.proposals.items():
            if proposal.roots is not None:
                usual = proposal.roots[proposal.chances.argmax()]
                own = proposal.roots[proposal.cells.find(unit[:, j])]
                product = own @ np.linalg.inv(usual) @ product
        return product

    def _try(self, unit: FloatArray, log_ratio: FloatArray | float = 0.0) -> None:
        """Accept or reject a move, which carries the covariances along with it."""
        old, sigmas = self.state, self.state.sigmas.copy()
        if self.guess is not None and self.proposals:
            change = self._transport(unit) @ np.linalg.inv(self._transport(old.unit))
            sigmas = change @ sigmas @ change.swapaxes(2, 3)
        possible = _within_bounds(sigmas)
        sigmas[~possible] = old.sigmas[~possible]  # which may have no density at all
        new = self._evaluate(unit, sigmas, self.scales)
        with np.errstate(invalid="ignore"):
            gain = new.height - old.height + log_ratio
        old.take(new, possible & accepted(gain, self.rng))

    def _move_transitions(self, sweep: int) -> None:
        """Try each transition anywhere, and then take a short step."""
        rng, moving = self.rng, list(self.proposals)
        self.state = self._evaluate(self.state.unit, self.state.sigmas, self.scales)
        for j, proposal in self.proposals.items():
            unit = self.state.unit.copy()
            unit[:, j] = proposal.draw(self.count, rng)
            before, after = (
                proposal.log_density(u[:, j]) for u in (self.state.unit, unit)
            )
            self._try(unit, before - after)
        if not moving:
            return
        # A short step: of one transition, or of all alike, as close equations need.
        chosen = moving if sweep % 2 else [moving[sweep // 2 % len(moving)]]
        proposal = self.proposals[chosen[0]]
        typical = proposal.chances @ proposal.cells.sizes
        step = rng.standard_normal((self.count, len(typical))) * typical
        step *= np.exp(rng.uniform(-1.0, 1.5, step.shape))
        unit = self.state.unit.copy()
        unit[:, chosen] += step[:, None] * self.prior.free[chosen]
        self._try(unit)

    def _move_nu(self, distance: FloatArray) -> FloatArray:
        """Step in ln nu, whose prior is uniform, with the t's scale matrices held.

        Returns q_t under the new covariances.
        """
        assert self.nu is not None
        rng, (n, length) = self.rng, self.stack.y.shape
        for _ in range(2):
            step = rng.standard_normal(self.count) * 8 / np.sqrt(length)
            inside = np.abs(np.log(self.nu) + step - np.log(NU_BOUNDS).mean())
            inside = inside <= np.ptp(np.log(NU_BOUNDS)) / 2
            nu = self.nu * np.exp(step * inside)
            growth = ((1 - 2 / self.nu) / (1 - 2 / nu))[:, None]
            old = ErrorModel(self.state.sigmas, self.nu).log_density(
                distance, 0 * growth
            )
            new = ErrorModel(self.state.sigmas, nu).log_density(
                distance / growth, n * np.log(growth)
            )
            gain = (new - old).sum(axis=1) - self._log_prior(self.state.sigmas)
            gain += self._log_prior(self.state.sigmas * growth[..., None, None])
            taken = accepted(gain, rng)
            self.nu, growth[~taken] = np.where(taken, nu, self.nu), 1.0
            self.state.sigmas *= growth[..., None, None]
            distance = distance / growth
        return distance

    def _move_covariances(self, resid: FloatArray, weights: FloatArray) -> FloatArray:
        """Draw the covariances, given errors that are normal.

        An error is the sum of sqrt(w_rt) times a part with each regime's covariance.
        Given those parts, each covariance is inverse Wishart.
        """
        errors, length = ErrorModel(self.state.sigmas), resid.shape[2]
        shares = np.sqrt(errors.mixture(weights))[:, :, None]
        for _ in range(_SPLITS if errors.switching else 1):
            parts = resid[:, None]
            if errors.switching:
                noise = self.rng.standard_normal((*errors.sigmas.shape[:3], length))
                parts = np.linalg.cholesky(errors.sigmas) @ noise
                gap = resid - (shares * parts).sum(axis=1)
                pull = np.einsum("cijt,cjt->cit", errors.precision(weights)[0], gap)
                parts += shares * (errors.sigmas @ pull[:, None])
            squares, df = parts @ parts.swapaxes(2, 3), length
            if self.guess is not None:
                squares, df = squares + self.guess, df + 1
            roots = inverse_wishart_roots(squares, df, self.rng)
            sigmas = roots @ roots.swapaxes(2, 3)
            kept = _within_bounds(sigmas)[:, None, None, None]
            errors = ErrorModel(np.where(kept, sigmas, errors.sigmas))
        return errors.sigmas

    def sweep(self, number: int) -> tuple[FloatArray, ...]:
        """Advance; return unit, the coefficients' mean and noise, sigmas and nu."""
        self._move_transitions(number)
        state, stack, k = self.state, self.stack, len(self.stack.rows)
        right = np.dstack(
            [state.factor[:, k, :k], self.rng.standard_normal((self.count, k))]
        )
        mean, noise = np.linalg.solve(state.factor[:, :k, :k].swapaxes(1, 2), right).T
        nu = np.zeros(self.count) if self.nu is None else self.nu
        drawn = state.unit.copy(), mean.T, noise.T, state.sigmas.copy(), nu
        weights = stack.weights(self.prior.theta(state.unit))
        resid = stack.residuals(stack.regressors(weights), (mean + noise).T)
        if self.nu is not None:
            distance = self._move_nu(
                ErrorModel(state.sigmas).measure(resid, weights)[0]
            )
            nu = self.nu[:, None]
            self.scales = self.rng.chisquare(nu + len(stack.y), distance.shape)
            self.scales /= nu - 2 + distance
            resid *= np.sqrt(self.scales)[:, None]
        self.resid, state.sigmas = resid, self._move_covariances(resid, weights)
        return drawn


def _within_bounds(sigmas: FloatArray) -> BoolArray:
    if sigmas.shape[1] == 1:
        return np.ones(len(sigmas), dtype=bool)
    ratios = ErrorModel(sigmas).ratios[0].clip(min=1e-300)
    return np.abs(np.log(ratios)).max(axis=(1, 2)) <= np.log(MOST_RATIO) + 1e-9
