"""Identified shocks and local projections from the results."""

from collections.abc import Mapping, Sequence
from typing import Literal

from vlstar._methods.base import ResultsBase
from vlstar.common.types import ArrayLike, Key, Seed
from vlstar.structural.results import StructuralResults, read_scheme

SchemeName = Literal[
    "recursive", "long_run", "heteroskedasticity", "sign", "instrument"
]


class StructuralMethods(ResultsBase):
    """Identified shocks and local projections from the results."""

    def identify(
        self,
        scheme: SchemeName = "recursive",
        order: Sequence[Key] | None = None,
        *,
        signs: Mapping[str, Mapping[Key, int]] | None = None,
        horizons: Sequence[int] | None = None,
        draws: int | None = None,
        rng: Seed = None,
        instrument: ArrayLike | None = None,
        impulse: Key | None = None,
    ) -> StructuralResults:
        """Identify uncorrelated shocks u, with errors e_t = B_t u_t.

        Parameters
        ----------
        scheme : {"recursive", "long_run", "heteroskedasticity", "sign", "instrument"}
            What is assumed: that B_t is triangular; that the long-run effects are, in
            each regime; that only the shocks' variances differ between two regimes;
            that some responses have given signs; or that a series measures one shock.
        order : list, optional
            For "recursive": all the series, the slowest to react first. Shock j is
            still that of series j.
        signs : dict
            For "sign": each shock's name, with +1 or -1 for some series, as in
            ``{"monetary": {"rate": +1, "inflation": -1}}``.
        horizons : sequence of int, default range(4)
            The horizons, up to 200, at which the signs hold in every held regime.
        draws : int, default 1000
            The number of rotations to try, up to a million. The first 400 that meet
            the signs stand for the set.
        rng : int or Generator, default 0
            The seed of the rotations.
        instrument : array_like
            For "instrument": a series that moves with the shock, and with no other. It
            may cover part of the sample, with NaN elsewhere.
        impulse : str or int
            The series whose shock it measures, and which that shock raises.

        Returns
        -------
        StructuralResults

        Warns
        -----
        IdentificationWarning
            For a weak instrument, variance ratios that may be equal, few rotations that
            meet the signs, or long-run restrictions on an explosive regime.

        References
        ----------
        [KilianLutkepohl2017]_, Structural Vector Autoregressive Analysis.

        Examples
        --------
        >>> from vlstar import VLSTAR, Lag, datasets
        >>> res = VLSTAR(datasets.load_macro(), transition=Lag(0)).fit(method="nls")
        >>> svar = res.identify("recursive", order=["realcons", "realinv", "realgdp"])
        >>> svar.shocks.shape
        (201, 3)
        """
        given = {"order": order, "instrument": instrument, "impulse": impulse}
        others = {"signs": signs, "horizons": horizons, "draws": draws, "rng": rng}
        fit = self._fit
        return StructuralResults(fit, read_scheme(fit, scheme, {**given, **others}))
