"""One-step forecasts of real data from past origins, against the least-squares VAR."""

import numpy as np
from scipy import special

from tests.cases import SPECIFICATIONS, case_data
from tests.shared import read_data
from vlstar import VLSTAR, Lag
from vlstar.estimation.mean import conditional_mean, transition_weights

RATES = ["UNRATE", "FEDFUNDS", "GS10", "BAA10YM"]
FRED7 = ["GDPC1", "GDPCTPI", "PCECC96", "GPDIC1", "HOANBS", "BAA10YM", "FEDFUNDS"]
NINE = [
    *("macro", "realized3", "logrv3", "tech", "lynx", "gdpdef", "usamone"),
    *("gertler_karadi", "fred7"),
]


def fred():
    table = read_data("fred_qd")
    return table.apply(lambda x: x if x.name in RATES else 100 * np.log(x))


def study(name):
    """Return the data, the lags and the transition variable."""
    if name == "gertler_karadi":
        return read_data(name).drop(columns="ff4_tc"), 12, Lag("ebp")
    if name.startswith("fred"):
        data = fred()[:"2019Q4"]
        return data[FRED7] if name == "fred7" else data, 4, Lag("BAA10YM")
    source = "realized3" if name == "logrv3" else name
    data = np.log(case_data(source)) if name == "logrv3" else case_data(source)
    data = data[:"2019Q4"] if name == "usamone" else data
    return data, *SPECIFICATIONS[source]


def predict(results, row):
    """Return the error of the forecast of one more row, and its log score."""
    fit = results.extend(row)._fit
    draws = fit.draws
    given = fit.layout.unpack(draws.params)
    errors = (fit.sample.y - conditional_mean(fit.sample, given)).swapaxes(1, 2)
    weights = transition_weights(fit.sample, given)[:, :, 0].swapaxes(1, 2)
    densities = draws.errors.log_density(*draws.errors.measure(errors, weights))
    return [*errors.mean(axis=0)[:, 0], special.logsumexp(densities, b=1 / len(draws))]


def against_the_var(name, draws=400, **options):
    """Return the relative RMSE, and the gain in the mean log score, over 30 origins."""
    data, lags, transition = study(name)
    options |= {"transition": transition, "lags": lags, "common_transition": True}
    scores = []
    usable = len(data) - lags
    for row in lags + np.linspace(int(0.6 * usable), usable - 1, 30).astype(int):
        model = VLSTAR(data[:row], **options)
        both = (
            model.fit_regularized(draws, prior="minnesota", progress=False),
            VLSTAR(data[:row], lags=lags, regimes=1).fit(),
        )
        scores.append([predict(x, data[row : row + 1]) for x in both])
    errors, logs = np.split(np.array(scores), [-1], axis=2)
    own, var = np.sqrt(np.mean(errors**2, axis=0))
    return np.exp(np.log(own / var).mean()), float(np.mean(logs[:, 0] - logs[:, 1]))
