"""US growth rates, from the macroeconomic data that statsmodels ships."""

import numpy as np
import pandas as pd
from statsmodels.datasets import macrodata


def load_macro() -> pd.DataFrame:
    """Quarterly growth of US real output, consumption and investment, 1959 to 2009.

    Returns
    -------
    DataFrame
        ``realgdp``, ``realcons`` and ``realinv`` as 100 times the change in their
        logarithm, for 202 quarters, each dated by its first day.

    Notes
    -----
    The levels are those of ``statsmodels.datasets.macrodata``, which Skipper Seabold
    compiled from FRED, Federal Reserve Bank of St. Louis. They are in the public
    domain, and nothing is downloaded.

    Examples
    --------
    >>> from vlstar.datasets import load_macro
    >>> load_macro().head(2).round(2)
                realgdp  realcons  realinv
    date
    1959-04-01     2.49      1.53     8.02
    1959-07-01    -0.12      1.04    -7.21
    """
    levels = macrodata.load_pandas().data[["realgdp", "realcons", "realinv"]]
    dates = pd.date_range("1959-01-01", periods=len(levels), freq="QS-OCT", name="date")
    return 100 * np.log(levels.set_axis(dates)).diff().iloc[1:]
