"""The one source of the parameter draws behind bands and tests on responses."""

from vlstar.common import options
from vlstar.common.types import Seed
from vlstar.dynamics import refits
from vlstar.estimation.draws import ParameterDraws
from vlstar.estimation.fit import Fit
from vlstar.posterior.sampling import flat_posterior

KINDS = (*refits.KINDS, "posterior")


def parameter_draws(
    fit: Fit,
    repetitions: int,
    kind: str,
    *,
    search: bool,
    n_jobs: int | None,
    rng: Seed,
    progress: bool | None,
) -> ParameterDraws:
    """Draw parameter sets of one of the `KINDS`; ``search`` is for refits."""
    kind = options.check_choice(kind, "kind", KINDS)
    if kind == "posterior":
        if fit.is_posterior:
            return fit.draws[:repetitions]
        # Mirrored pairs share their gamma and c, so one of each pair goes further.
        return flat_posterior(fit, 2 * repetitions, rng, progress).draws[::2]
    return refits.bootstrap_draws(fit, repetitions, kind, search, n_jobs, rng, progress)
