"""The test of linearity against a threshold at an unknown place (Hansen 1996)."""

import numpy as np

from vlstar.common.options import check_storage
from vlstar.common.testresult import HypothesisTest, judge
from vlstar.common.types import FloatArray
from vlstar.estimation.search.problem import Basis
from vlstar.inference.auxiliary import REDUNDANT, random_signs
from vlstar.inference.misspecification import switching_basis, transition_variables
from vlstar.inference.score_statistics import Form, equation_table
from vlstar.specification.sample import Sample
from vlstar.specification.shapes.axis import Axis
from vlstar.specification.validity import regime_size

_BLOCK = 2**20  # numbers held at once by the bootstrap


class _Splits:
    """The LM statistic at every admissible split, from running sums along s."""

    def __init__(self, sample: Sample, null: Basis) -> None:
        axis, gap = Axis(sample.s[:, 0]), regime_size(sample.structure, sample.nobs)[1]
        below = axis.ordered.searchsorted(axis.splits)
        kept = (below >= gap) & (below <= sample.nobs - gap)
        if not kept.any():
            raise ValueError(
                f"No split of the transition variable leaves {gap} observations on "
                "each side. Use a smaller trim, or another variable."
            )
        self.locations = axis.mean + axis.sd * axis.splits[kept]
        self.null, self.order, self.last = null, axis.order, below[kept] - 1
        self.z = switching_basis(sample).T[self.order]
        check_storage(4 * self.z.size * len(null), "Test a smaller model.")
        on_null = self._sums(null.rows.T)
        gram = np.cumsum(self.z[:, :, None] * self.z[:, None], axis=0)[self.last]
        values, vectors = np.linalg.eigh(gram - on_null @ on_null.swapaxes(1, 2))
        # A regressor that is constant on one side adds nothing at that split.
        lengths = np.sqrt(np.where(values > REDUNDANT**2, values, np.inf))
        self.whiten = vectors.swapaxes(1, 2) / lengths[:, :, None]

    def _sums(self, series: FloatArray) -> FloatArray:
        """Return z' series over the dates below each split: (splits, q, columns)."""
        products = self.z[:, :, None] * series[self.order, None]
        return np.cumsum(products, axis=0, out=products)[self.last]

    def statistics(self, errors: FloatArray) -> FloatArray:
        """Turn (B, n, T) into the joint LM and each equation's: (splits, B, 1 + n)."""
        resid, (count, n, length) = self.null.remove(errors), errors.shape
        resid /= np.linalg.norm(resid, axis=2, keepdims=True)
        moments = self.whiten @ self._sums(resid.reshape(-1, length).T)
        moments = moments.reshape(-1, count, n).swapaxes(0, 1)
        pulled = moments @ np.linalg.inv(resid @ resid.swapaxes(1, 2))
        shares = np.dstack([np.einsum("bji,bji->bj", pulled, moments), moments**2])
        shares = shares.reshape(count, len(self.last), -1, 1 + n).sum(axis=2)
        return length * shares.swapaxes(0, 1)


def sup_linearity(sample: Sample, form: Form) -> HypothesisTest:
    """Hold the largest LM statistic over the splits against a wild bootstrap."""
    model = sample.structure
    _, name = transition_variables(sample)
    if len(model.variables) > 1:
        raise ValueError(
            f'kind="sup" splits the sample by one variable, and the model has {name}. '
            'Test them one at a time, or use kind="wild".'
        )
    null = Basis(sample, np.ones(model.k, dtype=bool))
    splits, resid = _Splits(sample, null), null.remove(sample.y.T)
    observed = splits.statistics(resid[None])[:, 0]
    size = max(_BLOCK // (splits.z.size * model.n), 1)
    signs = random_signs(form.repetitions, size, sample.nobs, form.seed)
    draws = np.vstack([splits.statistics(x * resid).max(axis=0) for x in signs])
    values, df = observed.max(axis=0), splits.z.shape[1]
    critical, pvalues = judge(values, draws, form.signif)
    best = splits.locations[observed[:, 0].argmax()]
    return HypothesisTest(
        "Linearity test (sup LM)",
        f"no threshold in {name}",
        float(values[0]),
        float(pvalues[0]),
        float(critical[0]),
        df=model.n * df,
        signif=form.signif,
        distribution=f"bootstrap ({form.repetitions} draws)",
        by_equation=equation_table(model.names, values[1:], df, pvalues[1:]),
        notes=(
            f"The statistic is the largest of {len(observed)} splits, at c = "
            f"{best:.4g}. The wild bootstrap keeps the regressors, and allows for "
            "heteroskedasticity.",
        ),
    )
