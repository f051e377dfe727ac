"""The warnings that vlstar emits, besides statsmodels' ``ConvergenceWarning``."""

__all__ = [
    "DivergenceWarning",
    "RefitWarning",
    "SingularCovarianceWarning",
    "SmallSampleWarning",
    "SortedDatesWarning",
    "VLSTARWarning",
]


class VLSTARWarning(UserWarning):
    """Base class of the package's warnings.

    Examples
    --------
    >>> import warnings
    >>> with warnings.catch_warnings():
    ...     warnings.simplefilter("ignore", VLSTARWarning)
    """


class SortedDatesWarning(VLSTARWarning):
    """The rows were not in time order, and were sorted.

    Examples
    --------
    >>> import warnings
    >>> with warnings.catch_warnings():
    ...     warnings.simplefilter("ignore", SortedDatesWarning)
    """


class DivergenceWarning(VLSTARWarning):
    """Some simulated paths diverged, and were left out.

    Examples
    --------
    >>> import warnings
    >>> with warnings.catch_warnings():
    ...     warnings.simplefilter("error", DivergenceWarning)
    """


class RefitWarning(VLSTARWarning):
    """Some refits of a bootstrap or a backtest failed.

    Examples
    --------
    >>> import warnings
    >>> with warnings.catch_warnings():
    ...     warnings.simplefilter("error", RefitWarning)
    """


class SingularCovarianceWarning(VLSTARWarning):
    """The realized covariance of some period is singular.

    Examples
    --------
    >>> import warnings
    >>> with warnings.catch_warnings():
    ...     warnings.simplefilter("ignore", SingularCovarianceWarning)
    """


class SmallSampleWarning(VLSTARWarning):
    """The sample is too short for a test to hold its size.

    Examples
    --------
    >>> import warnings
    >>> with warnings.catch_warnings():
    ...     warnings.simplefilter("error", SmallSampleWarning)
    """
