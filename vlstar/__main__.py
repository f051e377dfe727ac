"""A short tour on US unemployment and interest rates: ``python -m vlstar``."""

import argparse
import contextlib
from typing import Any

from vlstar import __version__

__all__: list[str] = []

# Each step is a question, and the code that answers it. Its last line is printed.
_STEPS = {
    f"vlstar {__version__}: changes in US unemployment and in the Treasury bill rate": [
        "from statsmodels.datasets import macrodata",
        "from vlstar import VLSTAR",
        'data = macrodata.load_pandas().data.set_index(["year", "quarter"]).diff()',
        'formula = "unemp + tbilrate ~ 1 | Lag(unemp, 1, 2)"',
        "options = dict(lags=2, common_transition=True, switching_variance=True)",
        "model = VLSTAR.from_formula(formula, data, **options)",
        "model",
    ],
    "1. Is a linear VAR enough? This test allows for a changing variance.": [
        'model.test_linearity(kind="wild").summary()'
    ],
    "2. Fit two regimes. Regime 1 holds while unemployment rises.": [
        "res = model.fit()",
        "res.summary()",
    ],
    "3. Does the rate take the same course in both, after a shock of one point?": [
        'both = res.compare_regimes(8, scale={"tbilrate": 1.0})',
        'both.test("tbilrate", "tbilrate").summary()',
    ],
    "4. Forecast a year ahead.": ["res.get_forecast(4).summary()"],
}


def main() -> None:
    """Test, fit, compare the regimes and forecast, and show the code for each step."""
    names: dict[str, Any] = {}
    for question, code in _STEPS.items():
        print(f"\n{question}\n", *(f">>> {line}" for line in code), "", sep="\n")
        exec("\n".join(code[:-1]), names)
        print(eval(code[-1], names))


if __name__ == "__main__":
    parser = argparse.ArgumentParser(
        "python -m vlstar", description="A short tour of vlstar on US data."
    )
    parser.add_argument("--version", action="version", version=f"vlstar {__version__}")
    parser.parse_args()
    with contextlib.suppress(BrokenPipeError):  # a pager was closed early
        main()
