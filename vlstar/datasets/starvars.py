"""The data sets of the R package starvars, which are GPL and so are not shipped."""

import os

import pandas as pd

from vlstar.datasets.download import Source, fetch

REALIZED = Source(
    "Realized", "cd7a61d8ef8c1c55afb4585e4c6ec72cefdff2c6859616f18766538b0ab98e4c", "D"
)
TECHPRICES = Source(
    "techprices",
    "fe384f333f4eca5012111c4cd3583af958ceb1233f52974ecf35e723919cab3a",
    "s",
)
SAMPLE5MINUTES = Source(
    "Sample5minutes",
    "31b1b2e9744a0ea775999233ca742f56827f88837ed05f72f4e37809120fbf93",
    "s",
)


def fetch_realized(path: str | os.PathLike[str] | None = None) -> pd.DataFrame:
    """Monthly realized covariances of four stock indices, and six macro series.

    The first call downloads the file, checks its SHA-256 and caches it, in the folder
    ``VLSTAR_DATA`` if that environment variable is set. This needs the ``data`` extra:
    ``pip install "vlstar[data]"``.

    Parameters
    ----------
    path : str or path, optional
        A local copy of ``Realized.RData``, or its folder, to read instead.

    Returns
    -------
    DataFrame
        335 months from August 1990 to June 2018. Ten columns hold the variances and
        covariances of ``SP``, ``NIKKEI``, ``FTSE`` and ``DAX``, named as in
        ``SP-NIKKEI``. The others are ``DP``, ``EP``, ``Inf_US``, ``Inf_UK``,
        ``Inf_JPN`` and ``Inf_GER``.

    Notes
    -----
    From the R package starvars 1.1.10 by Bucci, Palomba and Rossi, under the GNU
    General Public License.

    Examples
    --------
    >>> from vlstar.datasets import fetch_realized
    >>> fetch_realized().shape  # doctest: +SKIP
    (335, 16)
    """
    return fetch(REALIZED, path)


def fetch_techprices(path: str | os.PathLike[str] | None = None) -> pd.DataFrame:
    """Daily closing prices of Google, Microsoft and Amazon.

    The first call downloads the file, checks its SHA-256 and caches it, in the folder
    ``VLSTAR_DATA`` if that environment variable is set. This needs the ``data`` extra:
    ``pip install "vlstar[data]"``.

    Parameters
    ----------
    path : str or path, optional
        A local copy of ``techprices.RData``, or its folder, to read instead.

    Returns
    -------
    DataFrame
        3,890 trading days from January 2005 to June 2020, one column a stock.

    Notes
    -----
    From the R package starvars 1.1.10 by Bucci, Palomba and Rossi, under the GNU
    General Public License. Its authors took the prices from Yahoo Finance.

    Examples
    --------
    >>> from vlstar.datasets import fetch_techprices
    >>> fetch_techprices().shape  # doctest: +SKIP
    (3890, 3)
    """
    return fetch(TECHPRICES, path)


def fetch_sample5minutes(path: str | os.PathLike[str] | None = None) -> pd.DataFrame:
    """Simulated five-minute prices of ten stocks.

    The first call downloads the file, checks its SHA-256 and caches it, in the folder
    ``VLSTAR_DATA`` if that environment variable is set. This needs the ``data`` extra:
    ``pip install "vlstar[data]"``.

    Parameters
    ----------
    path : str or path, optional
        A local copy of ``Sample5minutes.RData``, or its folder, to read instead.

    Returns
    -------
    DataFrame
        19 days of January 2010, each from 9:30 to 16:00, one column a stock.

    Notes
    -----
    From the R package starvars 1.1.10 by Bucci, Palomba and Rossi, under the GNU
    General Public License.

    Examples
    --------
    >>> from vlstar.datasets import fetch_sample5minutes
    >>> fetch_sample5minutes().shape  # doctest: +SKIP
    (1501, 10)
    """
    return fetch(SAMPLE5MINUTES, path)
