"""The search among more indicators than observations, block by block."""

import math
from collections.abc import Sequence
from dataclasses import dataclass
from functools import cached_property
from itertools import compress
from typing import Any

import numpy as np

from vlstar.common.data import COLLINEAR, triangular_factor
from vlstar.common.parallel import run_jobs
from vlstar.common.types import BoolArray, FloatArray
from vlstar.gets.sample import ARXSample
from vlstar.gets.search import Rules, search
from vlstar.gets.terms import ARXTerm, columns


def independent(x: FloatArray) -> BoolArray:
    """Mark the columns of x, (n, k) with k <= n, that earlier ones do not span."""
    factor = triangular_factor(x)
    least = COLLINEAR * np.linalg.norm(factor, axis=0)
    left = np.arange(x.shape[1])
    # Beyond the first dependent column the diagonal misleads, so factor again.
    while (dependent := np.abs(np.diag(factor)) <= least[left]).any():
        first = np.argmax(dependent)
        left = np.delete(left, first)
        factor = triangular_factor(np.delete(factor, first, axis=1))
    return np.isin(np.arange(x.shape[1]), left)


@dataclass(frozen=True)
class BlockSearch:
    """Searches indicators beside the sample's own regressors, which it keeps."""

    sample: ARXSample
    signif: float
    max_block_size: int
    ratio_threshold: float
    n_jobs: Any

    @cached_property
    def _room(self) -> int:
        """The most indicators that leave a degree of freedom."""
        nobs, fixed = self.sample.x.shape
        return nobs - fixed - 1

    def blocks(self, terms: Sequence[ARXTerm]) -> list[Sequence[ARXTerm]]:
        """Cut the indicators into two or more consecutive blocks."""
        count, (nobs, fixed) = len(terms), self.sample.x.shape
        spare = self.ratio_threshold * count - fixed
        largest = min(self.ratio_threshold * nobs, self.max_block_size)
        blocks = math.ceil(max(2, count / spare if spare > 0 else 0, count / largest))
        size = min(math.ceil(count / blocks), self._room)
        return [terms[first : first + size] for first in range(0, count, size)]

    def reduce(self, terms: Sequence[ARXTerm]) -> list[ARXTerm]:
        """Search indicators that fit the sample together."""
        sample, fixed = self.sample, len(self.sample.mean.terms)
        rows = np.arange(sample.mean.start, len(sample.endog))
        x = np.hstack([sample.x, columns(terms, sample.endog, sample.mean.data, rows)])
        # The constant is kept, so a large mean is no collinearity.
        x[:, 1:] -= x[0, 1:]
        usable = independent(x)
        rules = Rules(self.signif, pet=False, one_cut=False, general=True)
        keep = np.flatnonzero(usable) < fixed
        found = search(sample.y - sample.y[0], x[:, usable], keep, rules)
        usable[usable] = found.retained
        return list(compress(terms, usable[fixed:]))

    def by_block(self, terms: Sequence[ARXTerm]) -> list[ARXTerm]:
        """Return the union of what the blocks keep."""
        kept = run_jobs(self.reduce, self.blocks(terms), self.n_jobs, progress=False)
        return [term for block in kept for term in block]

    def union(self, terms: list[ARXTerm]) -> list[ARXTerm]:
        """Search a union, in blocks again for as long as it does not fit the sample."""
        while len(terms) > self._room:
            before, terms = terms, self.by_block(terms)
            if terms == before:
                # After a large shift, the impulses of each half stand out against the
                # other half. Only a block that holds more than half can settle that.
                nobs, fixed = self.sample.x.shape
                size = min(max(int(self.ratio_threshold * nobs) - fixed, 1), self._room)
                terms = self.reduce(terms[:size]) + terms[size:]
            if terms == before:
                raise ValueError(
                    f"The blocks keep {len(terms)} indicators, and the sample has room "
                    f"for {self._room}. Lower signif, or use fewer kinds of indicator."
                )
        return self.reduce(terms)

    def run(self, kinds: Sequence[list[ARXTerm]]) -> list[ARXTerm]:
        """Search each kind by blocks and as a union, then the union of the kinds."""
        kept = [self.union(self.by_block(terms)) for terms in kinds]
        return self.union([t for terms in kept for t in terms]) if kept[1:] else kept[0]
