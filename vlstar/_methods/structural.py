"""Identified shocks from the results."""

from collections.abc import Sequence
from typing import Literal

from vlstar._methods.base import ResultsBase
from vlstar.common.types import ArrayLike, Key, Keys, Seed
from vlstar.structural.restrictions import Horizon, SignsGiven
from vlstar.structural.results import StructuralResults, read_scheme

SchemeName = Literal[
    "recursive", "long_run", "heteroskedasticity", "sign", "instrument", "non_gaussian"
]


class StructuralMethods(ResultsBase):
    """Identified shocks from the results."""

    def identify(
        self,
        scheme: SchemeName = "recursive",
        order: Sequence[Key] | None = None,
        *,
        signs: SignsGiven | None = None,
        horizons: Sequence[Horizon] | None = None,
        draws: int | None = None,
        rng: Seed = None,
        instrument: ArrayLike | None = None,
        impulse: Key | None = None,
        levels: Keys | None = None,
        skewed: bool | None = None,
    ) -> StructuralResults:
        """Identify uncorrelated shocks u, with errors e_t = B_t u_t.

        Parameters
        ----------
        scheme : str, default "recursive"
            What is assumed. "recursive": B_t is triangular. "long_run": the long-run
            effects are, in each regime. "heteroskedasticity": only the shocks'
            variances differ between two regimes. "sign": some responses have given
            signs, or are zero. "instrument": a series measures one shock.
            "non_gaussian": the shocks are independent, and at most one is normal.
        order : list, optional
            For "recursive": all the series, the slowest to react first. Shock j is
            still that of series j.
        signs : dict
            For "sign": each shock's name, with +1 or -1 for some series, as in
            ``{"monetary": {"rate": +1, "inflation": -1}}``. A 0 restricts the impact to
            zero. A key such as ``("gdp", "long_run")`` has a horizon of its own.
        horizons : sequence, default range(4)
            The horizons, up to 200, at which the signs hold in every held regime. With
            "long_run" among them, signs and zeros hold for the sum of all responses.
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
        levels : str, int or list, optional
            For "sign": series in differences whose signs are those of their levels.
        skewed : bool, default True
            For "non_gaussian": let the shocks' t laws be skewed.

        Returns
        -------
        StructuralResults

        Warns
        -----
        IdentificationWarning
            For a weak instrument, variance ratios that may be equal, few rotations that
            meet the signs, long-run restrictions on an explosive regime or on levels,
            or more than one shock that could be normal.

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
        given: dict[str, object] = {
            "order": order,
            "instrument": instrument,
            "impulse": impulse,
        }
        given |= {"levels": levels, "skewed": skewed}
        others = {"signs": signs, "horizons": horizons, "draws": draws, "rng": rng}
        fit = self._fit
        return StructuralResults(fit, read_scheme(fit, scheme, {**given, **others}))
