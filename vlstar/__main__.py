"""A short tour on US growth rates: ``python -m vlstar``."""

import argparse
import contextlib

from vlstar import VLSTAR, __version__, datasets

__all__: list[str] = []

_FORMULA = "realgdp + realcons + realinv ~ 1 | Lag(realgdp, 1)"


def _step(question: str, *code: str) -> None:
    print(f"\n{question}\n", *(f">>> {line}" for line in code), "", sep="\n")


def main() -> None:
    """Test, fit, compare and forecast, and show the code for each step."""
    model = VLSTAR.from_formula(_FORMULA, datasets.load_macro(), lags=2)
    _step(
        f"vlstar {__version__}: US growth of output, consumption and investment",
        "from vlstar import VLSTAR, datasets",
        f'formula = "{_FORMULA}"',
        "model = VLSTAR.from_formula(formula, datasets.load_macro(), lags=2)",
    )
    print(model)

    _step("1. Test: is a linear VAR enough?", "model.test_linearity().summary()")
    print(model.test_linearity().summary())

    _step("2. Fit two regimes.", "res = model.fit()", "res.summary()")
    res = model.fit()
    print(res.summary())

    _step("3. Compare the fit with statsmodels' VAR.", "res.compare_var().summary()")
    print(res.compare_var().summary())

    _step("4. Forecast a year ahead.", "res.get_forecast(4).summary()")
    print(res.get_forecast(4).summary())


if __name__ == "__main__":
    parser = argparse.ArgumentParser(
        "python -m vlstar", description="A short tour of vlstar on US growth rates."
    )
    parser.add_argument("--version", action="version", version=f"vlstar {__version__}")
    parser.parse_args()
    with contextlib.suppress(BrokenPipeError):  # a pager was closed early
        main()
