"""A posterior's draws by chain, for R-hat and for ArviZ."""

from typing import Any

import numpy as np
import pandas as pd

from vlstar.common.types import FloatArray
from vlstar.posterior.convergence import rhat
from vlstar.posterior.sampling import Posterior


def _variables(posterior: Posterior) -> dict[str, FloatArray]:
    draws = posterior.draws
    found = {"params": draws.params, "sigma": draws.errors.sigmas}
    if draws.errors.nu is not None:
        found["nu"] = draws.errors.nu
    return found | posterior.hyperparameters


def rhat_table(posterior: Posterior, with_coefs: bool = True) -> pd.Series:
    """Return the R-hat of each parameter, covariance and hyperparameter, by name."""
    model, layout = posterior.fit.structure, posterior.fit.layout
    variables = _variables(posterior)
    params, sigmas = variables.pop("params"), variables.pop("sigma")
    shown = np.arange(layout.size) if with_coefs else np.unique(layout.transition)
    names, columns = [layout.names[j] for j in shown], [params[:, shown]]
    rows, others = np.triu_indices(model.n)
    for r in range(model.covariances):
        where = f" in {model.regime_label(r)}" * (model.covariances > 1)
        for a, b in zip(
            np.take(model.names, rows), np.take(model.names, others), strict=True
        ):
            names.append((f"var({a})" if a == b else f"cov({a}, {b})") + where)
        columns.append(sigmas[:, r, rows, others])
    values = np.column_stack([*columns, *variables.values()])
    return pd.Series(
        rhat(posterior.by_chain(values)), [*names, *variables], name="rhat"
    )


def to_arviz(posterior: Posterior) -> Any:
    """Return the draws as ArviZ keeps them."""
    try:
        import arviz
    except ImportError as error:
        raise ImportError(
            'to_arviz needs ArviZ. Install it: pip install "vlstar[arviz]"'
        ) from error
    if len(posterior.draws) < (needed := 2 * posterior.chains):
        raise ValueError(f"to_arviz needs at least {needed} draws, to make chains of.")
    model = posterior.fit.structure
    variables = {
        name: posterior.by_chain(values).swapaxes(0, 1).copy()
        for name, values in _variables(posterior).items()
    }
    labels: dict[str, Any] = {
        "dims": {"params": ["parameter"], "sigma": ["regime", "row", "column"]},
        "coords": {
            "parameter": list(posterior.fit.layout.names),
            "regime": model.regime_keys if model.covariances > 1 else ["all"],
            "row": list(model.names),
            "column": list(model.names),
        },
    }
    if arviz.__version__.startswith("0."):
        return arviz.from_dict(posterior=variables, **labels)
    return arviz.from_dict({"posterior": variables}, **labels)
