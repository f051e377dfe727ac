"""Draw the figure of the README and the front page: python docs/figure.py"""

from pathlib import Path

import matplotlib.pyplot as plt
from statsmodels.datasets import macrodata

from vlstar import VLSTAR


def main():
    data = macrodata.load_pandas().data.set_index(["year", "quarter"]).diff()
    res = VLSTAR.from_formula(
        "unemp + tbilrate ~ 1 | Lag(unemp, 1, 2)",
        data,
        lags=2,
        common_transition=True,
        switching_variance=True,
        regime_names=["calm", "slump"],
    ).fit()
    fig, axes = plt.subplots(1, 3, figsize=(10, 3.3), layout="constrained")
    res.plot_transition("tbilrate", ax=axes[0])
    axes[0].set(
        title="Unemployment sets the regime",
        xlabel="its mean change over two quarters",
        ylabel="weight of the slump",
    )
    both = res.compare_regimes(8, scale={"tbilrate": 1.0})
    both.plot("tbilrate", "tbilrate", ax=axes[1:])
    axes[1].set(title="Change in the rate after a shock", xlabel="quarters")
    axes[2].set(title="The difference, with 95% bands", xlabel="quarters")
    fig.savefig(Path(__file__).parent / "_static" / "transition.png", dpi=100)


if __name__ == "__main__":
    main()
