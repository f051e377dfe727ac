"""Which linear filter of the series a column is, judged by its values alone.

A regression on leads and lags must be exact, or all but exact. Its residual is compared
with the column's *news*, which is what the column's own past leaves unexplained, so a
trend or a smooth curve never passes for a filter. The column x and the series y end in
the same row, and y may start earlier.
"""

from collections.abc import Iterator
from dataclasses import dataclass, replace

import numpy as np
from scipy import fft

from vlstar.common.rounding import rounding_error
from vlstar.common.types import FloatArray, IntArray
from vlstar.specification.dependence.rules import Filter, Opaque

# Residuals over news. A column that reads ahead must be closer than one that does not,
# since a variable that drives the series with little noise would look the same.
_EXACT, _AHEAD, _PAST, _TWO_SIDED, _ROUNDED = 1e-7, 1e-3, 1e-2, 3e-2, 0.2
_ROWS = 1200  # the last rows, in which leads and lags are sought
_SPARE = 10  # degrees of freedom, without which any regression is exact

Places = IntArray  # (p, 2): a lag and a series


def _window(rows: int, series: IntArray, most: int, leads: float) -> Places:
    """List as many lags as the rows allow, up to ``most`` places; a share are leads."""
    n = len(series)
    taps = max(min(max(most // n, 5), (rows - 2 * _SPARE) // (n + 1)), 3)
    lags = np.arange(taps) - min(int(leads * taps), 3 if leads < 0.5 else taps)
    return np.column_stack([lags.repeat(n), np.tile(series, taps)])


def _design(size: int, y: FloatArray, places: Places, own: int, most: int) -> tuple:
    """Return the last rows of x that have all the lags, and those lags of y."""
    lags, extra = places[:, 0], len(y) - size
    stop = size + min(int(lags.min()), 0)
    rows = np.arange(max(own, int(lags.max()) - extra, stop - most), stop)
    n = y.shape[1]
    return rows, y.ravel()[((rows + extra) * n)[:, None] + (places[:, 1] - lags * n)]


def _peaks(x: FloatArray, y: FloatArray) -> tuple[FloatArray, IntArray]:
    """Correlate the columns' second differences with the series' first, at all lags.

    The ends of a long window stand out in them. Returns their sizes, (q, n, L), in
    standard errors, and the L lags.
    """
    size = min(len(x), _ROWS) - 2
    both = np.vstack([np.diff(x[-size - 2 :].T, 2), np.diff(y[-size - 1 :].T)])
    both -= both.mean(axis=1, keepdims=True)
    both /= np.sqrt(np.einsum("ij,ij->i", both, both))[:, None] + 1e-300
    lags, q = np.arange(-(size // 4), size // 2), x.shape[1]
    length = fft.next_fast_len(size + size // 2, real=True)
    waves = fft.rfft(both.astype(np.float32), length)
    sums = fft.irfft(waves[:q, None] * waves[q:].conj(), length)[..., lags]
    return np.abs(sums) * (size / np.sqrt(2 * (size - np.abs(lags)))), lags


def suspects(x: FloatArray, y: FloatArray, most: int) -> dict[int, bool]:
    """Find the columns, of (N, q), that deserve a search. This must be quick.

    Either ``most`` near lags explain most of their news, which gives True, or only a
    far one stands out.
    """
    recent = x[-_ROWS:].T
    low, high = recent.min(axis=1)[:, None], recent.max(axis=1)[:, None]
    columns = np.flatnonzero(((recent > low) & (recent < high)).any(axis=1))
    places = _window(len(x), np.arange(y.shape[1]), most, 0.2)
    rows, near = _design(len(x), y, places, 4, len(places) + 30)
    if len(columns) == 0 or len(rows) < len(places) + 5 + _SPARE:
        return dict.fromkeys(columns.tolist(), True)
    own, size = x[rows[0] - 4 : rows[-1] + 1, columns].T, len(rows)
    table = np.empty((len(columns), len(places) + 5, size))
    table[:, 4:-1] = near.T
    for j in range(4):  # differences span the own lags, and are far from collinear
        table[:, j], own = own[:, -size - 1 : -1], own[:, 1:] - own[:, :-1]
    table[:, -1] = own
    table -= table.mean(axis=2, keepdims=True)
    squares = table @ table.swapaxes(1, 2)
    diagonal = np.einsum("qii->qi", squares)
    diagonal += 1e-11 * diagonal + 1e-200
    parts = np.linalg.cholesky(squares)[:, -1, 4:] ** 2
    left, news = parts[:, -1] / (size - len(places) - 5), parts.sum(axis=1) / (size - 5)
    found = (left < 0.3**2 * news) | (news < 1e-100)
    sizes, lags = _peaks(x[-_ROWS:, columns], y)
    far = (lags < places[0, 0]) | (lags > places[-1, 0] + 1)
    either = found | (sizes[..., far].max(axis=(1, 2), initial=0) > 3.8)
    return dict(zip(columns[either].tolist(), found[either].tolist(), strict=True))


@dataclass(frozen=True, eq=False)
class _Regression:
    """x on a constant, ``own`` of its lags, and some lags of y."""

    places: Places
    weights: FloatArray
    own: FloatArray
    constant: float
    error: float  # the standard deviation of the residuals
    resid: FloatArray


def _triangle(columns: FloatArray) -> FloatArray:
    """Return the R of a QR decomposition."""
    return np.asarray(np.linalg.qr(columns, mode="r"))


def _least_squares(design: FloatArray, target: FloatArray, floor: float = 0.0) -> tuple:
    """Return coefficients, the constant and the residuals.

    With a ``floor`` under the noise, needless columns are dropped one at a time.
    """
    centred, aim = design - design.mean(axis=0), target - target.mean()
    norms = np.linalg.norm(centred, axis=0) + 1e-300
    factor = _triangle(np.column_stack([centred / norms, aim]))
    if np.abs(np.diag(factor)[:-1]).min(initial=1) < 1e-11:
        raise np.linalg.LinAlgError
    coefs = np.linalg.solve(factor[:-1, :-1], factor[:-1, -1])
    if floor:
        noise = max(factor[-1, -1] ** 2 / (len(aim) - len(factor)), floor**2)
        root, kept = np.linalg.inv(factor[:-1, :-1]), np.ones(len(coefs), dtype=bool)
        while kept.any():
            spreads = np.einsum("ij,ij->i", root, root)
            costs = np.where(kept, coefs**2 / np.where(kept, spreads, 1), np.inf)
            if costs[j := costs.argmin()] > 25 * noise:
                break
            shares = root @ root[j] / spreads[j]
            coefs, root = coefs - shares * coefs[j], root - np.outer(shares, root[j])
            kept[j] = False
        coefs = coefs * kept
    slopes = coefs / norms
    return slopes, target.mean() - design.mean(axis=0) @ slopes, aim - centred @ slopes


def _with_start(design: FloatArray, x: FloatArray) -> FloatArray:
    """Add columns for the start of pandas' exponential average, if they help.

    Its recursion is off by a multiple of carry^t (x_t - x_(t-1)), where x_(t-1) is the
    design's last column. The second new column is that one's derivative in the carry.
    """
    coefs, _, resid = _least_squares(design, x)
    best, t, least = design, np.arange(len(x)), 0.5 * resid.std()
    if least < _EXACT * np.diff(x).std():
        return design
    for _ in range(6):
        if not 0.05 < (carry := coefs[design.shape[1] - 1]) < 0.9995:
            break
        start = carry**t * (x - design[:, -1])
        wider = np.column_stack([design, start, t * start])
        coefs, _, resid = _least_squares(wider, x)
        if resid.std() >= least:
            break
        best, least = wider, resid.std()
    return best


def _regress(
    x: FloatArray,
    y: FloatArray,
    places: Places,
    own: int = 0,
    floor: float = 0.0,
    most: int = 500,
    summed: bool = False,
) -> _Regression | None:
    """Run one regression, if the rows allow it; with ``summed``, of x's differences."""
    if len(places) == 0:
        return None
    rows, design = _design(len(x), y, places, own + summed, most)
    if (freedom := len(rows) - len(places) - own - 2) < min(_SPARE, len(x) // 3):
        return None
    past = x[rows[:, None] - np.arange(1, own + 1)]
    design, target = np.hstack([design, past]), x[rows] - summed * x[rows - 1]
    try:
        if own == 1 and len(places) <= 5 * y.shape[1]:
            design = _with_start(design, target)
        coefs, constant, resid = _least_squares(design, target, floor)
    except np.linalg.LinAlgError:
        return None
    weights, lags = coefs[: len(places)], coefs[len(places) :][:own]
    error, on = np.sqrt(resid @ resid / freedom), weights != 0
    lags = np.ones(1) if summed else lags
    return _Regression(places[on], weights[on], lags, constant, error, resid)


def _news(x: FloatArray, own: int) -> float:
    """Return the standard deviation of what a column's own lags leave of it."""
    lags = np.lib.stride_tricks.sliding_window_view(x[-_ROWS:], own + 1)
    lags = lags - lags.mean(axis=0)
    return float(abs(_triangle(lags)[-1, -1]) / np.sqrt(len(lags)))


def _tolerance(x: FloatArray, y: FloatArray, fit: _Regression, news: float) -> float:
    """Return the largest residual that is all but exact."""
    least = news * (_PAST if fit.places[:, 0].min() > 0 else _AHEAD)
    if not least < fit.error < _ROUNDED * news:
        return least
    of_series = np.array([rounding_error(column) for column in y.T])
    through = np.linalg.norm(fit.weights * of_series[fit.places[:, 1]])
    own = rounding_error(x) * np.sqrt(1 + fit.own @ fit.own)
    return max(
        least, 1.5 * float(np.hypot(own, min(float(through), _TWO_SIDED * news)))
    )


def _settled(
    x: FloatArray, y: FloatArray, fit: _Regression, floor: float
) -> _Regression | None:
    """Refit on all rows, in the plainest form: a carry of 1, or none, if it will do."""
    own = int(fit.own.any())
    best = _regress(x, y, fit.places, own, most=len(x))
    if best is None or not own or abs(best.own[0] - 1) > 0.05:
        return best
    summed = _regress(x, y, fit.places, most=len(x), summed=True)
    if summed is None or summed.error > max(1.1 * best.error, floor):
        return best
    # The differences of a finite filter have weights that add up to zero.
    rule = _as_filter(summed, y.shape[1])
    sums = np.cumsum(rule.weights, axis=0)
    if len(sums) == 1 or np.abs(sums[-1]).max() > 0.01 * np.abs(sums).max():
        return summed
    sums[np.abs(sums) < 0.01 * np.abs(sums).max(axis=0) * (summed.error > floor)] = 0
    sums[np.abs(sums) < 1e-9 * np.abs(sums).max(axis=0)] = 0
    finite = replace(rule, weights=tuple(map(tuple, sums[:-1])), constant=0.0)
    gaps = x - finite.moving(y)[-len(x) :]
    gaps = gaps[np.isfinite(gaps)]
    if gaps.std() > max(2 * summed.error, floor):
        return summed
    on = np.argwhere(sums[:-1])
    places, resid = on + np.array([rule.first, 0]), gaps - gaps.mean()
    weights = sums[on[:, 0], on[:, 1]]
    return _Regression(places, weights, np.empty(0), gaps.mean(), gaps.std(), resid)


def _as_filter(fit: _Regression, n: int, floor: float = 0.0) -> Filter:
    lags, series = fit.places.T
    weights = np.zeros((np.ptp(lags) + 1, n))
    weights[lags - lags.min(), series] = fit.weights
    table, slack = (
        tuple(map(tuple, weights.tolist())),
        float(max(2 * np.abs(fit.resid).max(), floor)),
    )
    return Filter(
        int(lags.min()), table, float(fit.constant), float(fit.own.sum()), slack
    )


def _searches(x: FloatArray, y: FloatArray, near: bool) -> Iterator[Places]:
    """Yield sets of leads and lags to try, the smallest first."""
    every, rows = np.arange(y.shape[1]), len(x)
    small, outlines = _window(rows, every, 0, 0.2), [(x, y)]
    if near:
        yield small
        yield _window(rows, every, 63, 0.2)
        # Near lags may drown a far one, as in the gap from a long moving average.
        if fit := _regress(x, y, small, 1, most=_ROWS):
            outlines.append((fit.resid.cumsum(), y[: len(y) + small[0, 0]]))
    for column, series in outlines:
        sizes, lags = _peaks(column[:, None], series)
        which, at = np.unravel_index(np.argsort(-sizes, axis=None), sizes[0].shape)
        for count in (2, 12):
            tops = np.column_stack([lags[at[:count]], which[:count]])
            close = _window(rows // 2, np.unique(which[:4]), 24, 0.2)
            around = [tops + np.array([step, 0]) for step in range(-2, 2)]
            yield np.unique(np.vstack([close, *around, small]), axis=0)
    for chosen in (which[:1], every)[: len(every) * near]:
        for leads in (0.2, 0.5):
            yield _window(rows, chosen, 81 if len(chosen) == 1 else 240, leads)


def _of_higher_order(x: FloatArray, y: FloatArray) -> Opaque | None:
    """Find a recursion with several own lags. Roots beyond one make it two-sided.

    The Hodrick-Prescott filter is one, of order four.
    """
    places = _window(len(x), np.arange(y.shape[1]), 9 * y.shape[1], 0.2)
    for own in range(2, 6):
        news = _news(x, own)
        floor = max(_EXACT * news, 1e-13 * np.abs(x).max())
        fit = _regress(x, y, places, own, floor)
        if fit and len(fit.places) and max(fit.error, floor) < _AHEAD * news:
            explosive = np.abs(np.roots([1, *-fit.own])).max() > 1.005
            return Opaque(-len(x) if explosive else int(fit.places[:, 0].min()))
    return None


def find_filter(
    x: FloatArray, y: FloatArray, exact: bool, near: bool = True
) -> Filter | Opaque | None:
    """Return the filter of y, (M, n), that x, (N,), is; ``exact`` allows no rounding.

    One that is `Opaque` is linear, but has no short form with at most one carry.
    Without ``near``, only the lags that stand out are tried.
    """
    if len(x) < 12 or (news := _news(x, 2)) < 1e-11 * np.abs(x).max():
        return None
    floor = max(_EXACT * news, 1e-13 * np.abs(x).max())
    passed: list[_Regression] = []
    two_sided, narrow = False, np.inf
    ceiling = min(_TWO_SIDED * news + 2.2 * rounding_error(x), _ROUNDED * news)
    for places, own in ((p, own) for p in _searches(x, y, near) for own in (0, 1)):
        fit = _regress(x, y, places, own)
        if fit and np.ptp(places[:, 0]) < 5:
            narrow = min(narrow, fit.error)
        if fit is None or fit.error > ceiling:
            continue
        fit = _regress(x, y, places, own, floor)
        if fit is None or len(fit.places) == 0:
            continue
        lags = fit.places[:, 0]
        spread = min(len(set(lags[lags < 0])), len(set(lags[lags > 0]))) > 2
        two_sided |= spread and fit.error < min(_TWO_SIDED * news, narrow / 3)
        fit = _settled(x, y, fit, floor)
        if fit is None or abs(fit.own.sum()) > 1.1:
            continue
        if fit.error <= floor:
            return _as_filter(fit, y.shape[1], floor)
        # Noise must not pass for a lead.
        past = _regress(x, y, fit.places[fit.places[:, 0] > 0], own, most=len(x))
        if fit.places[:, 0].min() < 1 and past and past.error < 2 * fit.error:
            fit = past
        if not exact and fit.error <= _tolerance(x, y, fit, news):
            passed.append(fit)
    if near and (higher := _of_higher_order(x, y)):
        return higher
    if not passed:
        return Opaque(-len(x)) if two_sided else None
    least = min(fit.error for fit in passed)
    close = [fit for fit in passed if fit.error <= 1.2 * least]
    return _as_filter(min(close, key=lambda fit: len(fit.places)), y.shape[1], floor)
