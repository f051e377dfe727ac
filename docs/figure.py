"""Draw the figure of the README and the front page: python docs/figure.py"""

from pathlib import Path

import matplotlib.pyplot as plt

from vlstar import VLSTAR, datasets


def main():
    formula = "realgdp + realcons + realinv ~ 1 | Lag(realgdp, 1)"
    res = VLSTAR.from_formula(formula, datasets.load_macro(), lags=2).fit()
    fig, (left, right) = plt.subplots(1, 2, figsize=(9, 3.2), layout="constrained")
    res.plot_transition("realcons", ax=left)
    left.set(
        title="Consumption changes regime with growth",
        xlabel="GDP growth last quarter (%)",
        ylabel="weight of regime 1",
    )
    res.plot_irf_by_regime(
        8, orth=True, impulse="realgdp", response="realcons", ax=right
    )
    right.set(
        title="Its response to a GDP shock", xlabel="quarters", ylabel="growth (%)"
    )
    fig.savefig(Path(__file__).parent / "_static" / "transition.png", dpi=100)


if __name__ == "__main__":
    main()
