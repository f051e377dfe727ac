"""Dynamic multipliers and stability of the results."""

from __future__ import annotations

from typing import TYPE_CHECKING, Any

import numpy as np
import pandas as pd
from numpy.typing import NDArray

from vlstar._methods.base import ResultsBase
from vlstar.common import options
from vlstar.common.types import Key, Keys
from vlstar.dynamics import stability
from vlstar.dynamics.responses.exogenous import ExogenousShocks
from vlstar.dynamics.responses.results import ImpulseResponses
from vlstar.dynamics.responses.traced import Traced

if TYPE_CHECKING:
    pass


class DynamicsMethods(ResultsBase):
    """Dynamic multipliers and stability of the results."""

    def dynamic_multipliers(
        self,
        periods: int = 10,
        exog: Keys | None = None,
        *,
        permanent: bool = False,
        **irf_kwargs: Any,
    ) -> ImpulseResponses:
        """Trace the responses to a rise of one unit in an exogenous variable.

        Its lags follow, and so do the weights if it is a transition variable. In a
        formula, so does every term that is linear in it, such as a moving average.

        Parameters
        ----------
        periods : int, default 10
            The last horizon.
        exog : str, int or list, optional
            The external variables to raise, one at a time. All by default. A raw
            variable of a formula may be named, too.
        permanent : bool, default False
            Keep the variable raised. By default it falls back after one period.
        **irf_kwargs
            The options of `irf`, but for ``scale``.

        Returns
        -------
        ImpulseResponses
            With the variables as its impulses.

        Examples
        --------
        >>> from vlstar import VLSTAR, datasets
        >>> formula = "realinv ~ realcons + Lag(realcons, 1) | Lag(realinv, 1)"
        >>> res = VLSTAR.from_formula(formula, datasets.load_macro()).fit()
        >>> res.dynamic_multipliers(4, "realcons", regime=1).irfs.shape
        (5, 1, 1)
        """
        if "scale" in irf_kwargs:
            raise TypeError("scale is for shocks to the series. Pass the rise as size.")
        shocks = ExogenousShocks(self._fit, exog, permanent)
        return ImpulseResponses(Traced.run(self._fit, shocks, periods, **irf_kwargs))

    def roots(self, regime: Key) -> NDArray[np.inexact]:
        """Return the roots of one regime: the eigenvalues of its companion matrix.

        A modulus above 1 is explosive, which by itself does not make the model
        unstable: see `is_stable`. ``VARResults.roots`` holds the reciprocals. For a
        posterior they are the roots of `regime_params`.

        Parameters
        ----------
        regime : int or str
            Its number from 0, or its name.

        Returns
        -------
        ndarray
            In order of falling modulus.

        Examples
        --------
        >>> from vlstar import VLSTAR, Lag, datasets
        >>> res = VLSTAR(datasets.load_macro(), transition=Lag(0)).fit(method="nls")
        >>> bool(abs(res.roots(1)[0]) < 1)
        True
        """
        fit = self._estimated
        regime = fit.structure.find_regime(regime)
        return stability.regime_roots(fit, regime)

    def is_stable(self, verbose: bool = False) -> bool:
        """Whether the model without shocks stays bounded from every observed history.

        Time and the external variables are held at each history's value. A limit cycle
        counts as stable; `steady_states` tells whether the model comes to rest. This
        is evidence from the observed histories, and no proof of stationarity. A
        posterior is judged at the draw that fits most like its mean.

        Parameters
        ----------
        verbose : bool, default False
            Print how many histories end in which way.

        Returns
        -------
        bool

        Examples
        --------
        >>> from vlstar import VLSTAR, Lag, datasets
        >>> res = VLSTAR(datasets.load_macro(), transition=Lag(0)).fit(method="nls")
        >>> res.is_stable()
        True
        """
        stable, counts = stability.stability(self._fit)
        if options.check_bool(verbose, "verbose"):
            print(counts)
        return stable

    def steady_states(
        self, transition: float | None = None, *, details: bool = False
    ) -> pd.DataFrame:
        """Find where the model without shocks comes to rest, from each history.

        External variables are held at their means, and time at its last value. A
        posterior is judged at the draw that fits most like its mean.

        Parameters
        ----------
        transition : float, optional
            Hold an external or time transition variable at this value instead.
        details : bool, default False
            Add the ``share`` of histories that end in each state, and the ``modulus``
            of the largest root there, which is the rate of approach.

        Returns
        -------
        DataFrame
            One row a stable state, the most often reached first, and one column a
            series. It is empty if every path cycles or diverges.

        Warns
        -----
        DivergenceWarning
            With the number of histories that diverge.

        Examples
        --------
        >>> from vlstar import VLSTAR, Lag, datasets
        >>> res = VLSTAR(datasets.load_macro(), transition=Lag(0)).fit(method="nls")
        >>> res.steady_states().shape
        (1, 3)
        """
        if transition is not None:
            transition = options.check_float(transition, "transition")
        details = options.check_bool(details, "details")
        return stability.steady_states(self._fit, transition, details)
