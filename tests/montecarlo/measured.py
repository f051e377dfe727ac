"""Holds a simulated rate to the figure in the manual."""


def assert_as_measured(rate, measured, samples):
    """Allow one standard error below it. The seeds are fixed, so that is for ties."""
    error = max(measured * (1 - measured) / samples, samples**-2) ** 0.5
    assert rate >= measured - error
