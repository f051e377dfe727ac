"""The warnings that vlstar emits, besides statsmodels' ``ConvergenceWarning``."""

__all__ = [
    "AsynchronousPricesWarning",
    "DatesWarning",
    "DivergenceWarning",
    "HeldTermWarning",
    "IdentificationWarning",
    "LookAheadWarning",
    "OutlierWarning",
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
    """The sample is too short for a test's size, or for a regime's coefficients.

    Examples
    --------
    >>> import warnings
    >>> with warnings.catch_warnings():
    ...     warnings.simplefilter("error", SmallSampleWarning)
    """


class LookAheadWarning(VLSTARWarning):
    """A term reads the present or the future of the series.

    Examples
    --------
    >>> import warnings
    >>> with warnings.catch_warnings():
    ...     warnings.simplefilter("error", LookAheadWarning)
    """


class HeldTermWarning(VLSTARWarning):
    """A term made of the series is held fixed in a simulation.

    Examples
    --------
    >>> import warnings
    >>> with warnings.catch_warnings():
    ...     warnings.simplefilter("error", HeldTermWarning)
    """


class OutlierWarning(VLSTARWarning):
    """An outlier leaves a coefficient unidentified.

    Examples
    --------
    >>> import warnings
    >>> with warnings.catch_warnings():
    ...     warnings.simplefilter("error", OutlierWarning)
    """


class AsynchronousPricesWarning(VLSTARWarning):
    """Prices trade at different times, which biases covariances towards zero.

    Examples
    --------
    >>> import warnings
    >>> with warnings.catch_warnings():
    ...     warnings.simplefilter("error", AsynchronousPricesWarning)
    """


class IdentificationWarning(VLSTARWarning):
    """A shock, a multiplier or a coefficient is weakly identified by the data.

    Examples
    --------
    >>> import warnings
    >>> with warnings.catch_warnings():
    ...     warnings.simplefilter("error", IdentificationWarning)
    """


class DatesWarning(VLSTARWarning):
    """The dates leave a doubt: an unchecked order, a long gap or mixed frequencies.

    Examples
    --------
    >>> import warnings
    >>> with warnings.catch_warnings():
    ...     warnings.simplefilter("error", DatesWarning)
    """
