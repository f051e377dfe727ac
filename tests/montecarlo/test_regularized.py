"""Out of sample, the regularized forecasts do not lose to the VAR."""

import numpy as np

from tests.cases import SPECIFICATIONS, case_data
from vlstar import VLSTAR

CASES = ["macro", "realized3", "logrv3", "tech", "lynx", "gdpdef", "usamone"]


def relative_rmse(case, **options):
    """One step ahead, from up to 60 origins in the last 40%, refitted at each."""
    source = "realized3" if case == "logrv3" else case
    data = np.log(case_data(source)) if case == "logrv3" else case_data(source)
    lags, transition = SPECIFICATIONS[source]
    origins = np.linspace(int(0.6 * len(data)), len(data) - 1, 60).astype(int)
    errors = []
    for row in np.unique(origins):
        model = VLSTAR(data[:row], transition=transition, lags=lags, **options)
        both = (
            model.fit_regularized(400),
            VLSTAR(data[:row], lags=lags, regimes=1).fit(),
        )
        errors.append(
            [data.iloc[row] - x.forecast(repetitions=2).iloc[0] for x in both]
        )
    own, var = np.sqrt(np.mean(np.square(errors), axis=0))
    return float(np.exp(np.log(own / var).mean()))


def test_the_seven_cases():
    for common in (False, True):
        ratios = np.array(
            [relative_rmse(case, common_transition=common) for case in CASES]
        )
        print(
            f"\ncommon={common}: {ratios.round(3)}, {np.exp(np.log(ratios).mean()):.3f}"
        )
        assert ratios.max() <= 1.02
        assert np.exp(np.log(ratios).mean()) <= 0.975
