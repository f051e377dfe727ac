"""The linearity test on ten realized covariances, against one linear VAR."""

from statsmodels.tsa.api import VAR

from tests.benchmarks.harness import compare
from tests.shared import SHARED, read_data
from vlstar import VLSTAR, Lag


def _reached(test):
    return f"statistic {test.test_statistic:.6f}"


def run():
    if not (SHARED / "data/realized.csv").exists():
        print("The linearity test is not timed: ../shared/data/realized.csv is absent.")
        return
    data = read_data("realized").iloc[:, :10].reset_index(drop=True)

    def var():
        return VAR(data).fit(1).bse

    def build():
        return VLSTAR(data, transition=Lag("SP", 1))

    model = build()
    jobs = [
        ("", model.test_linearity, 3),
        (", with building the model", lambda: build().test_linearity(), 3),
        (", wild, 999 draws", lambda: model.test_linearity(kind="wild"), None),
    ]
    for detail, job, target in jobs:
        name = f"linearity, realized10{detail}"
        yield compare(name, job, var, "VAR", target, _reached)
