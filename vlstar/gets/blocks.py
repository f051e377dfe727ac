"""The search among more indicators than observations, block by block."""

import math
from collections.abc import Sequence
from contextlib import suppress
from dataclasses import dataclass, replace
from functools import cached_property, partial
from itertools import compress

import numpy as np

from vlstar.common.data import COLLINEAR, triangular_factor
from vlstar.common.parallel import run_jobs
from vlstar.common.types import BoolArray, FloatArray
from vlstar.gets.arx import ARXResults
from vlstar.gets.checks import Checks
from vlstar.gets.compression import BlockRegressions
from vlstar.gets.estimates import ARXFit, regress
from vlstar.gets.sample import ARXSample
from vlstar.gets.search import Rules, search
from vlstar.gets.terms import ARXTerm

# A search costs the fourth power of its columns, so a larger union is blocked again.
_LARGEST_UNION = 100
# Indicators hide nothing if leaving them out inflates the variance by less than this.
_INFLATION = 1.1
# A further pass tests each of M indicators at this level over M.
_FAMILY_LEVEL = 0.01


class _NoRoomError(ValueError):
    """More indicators are significant in their blocks than the sample can hold."""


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


def _runs_last(terms: Sequence[ARXTerm]) -> list[ARXTerm]:
    """Move three or more impulses in a row to the end.

    Of collinear columns the last is dropped. That must not be the step which says the
    same as the whole run.
    """
    rows = {term.onset for term in terms if term.kind == "iis"}
    runs = {t + j for t in rows if {t + 1, t + 2} <= rows for j in range(3)}
    return sorted(terms, key=lambda term: term.kind == "iis" and term.onset in runs)


@dataclass(frozen=True)
class BlockSearch:
    """Searches indicators beside the sample's own regressors, which it keeps."""

    sample: ARXSample
    rules: Rules
    checks: Checks
    max_block_size: int
    ratio_threshold: float
    n_jobs: int
    progress: bool | None

    @cached_property
    def _room(self) -> int:
        """The most indicators that leave a degree of freedom."""
        nobs, fixed = self.sample.x.shape
        return nobs - fixed - 1

    @cached_property
    def _regressions(self) -> BlockRegressions:
        return BlockRegressions(self.sample)

    def blocks(self, terms: Sequence[ARXTerm]) -> list[Sequence[ARXTerm]]:
        """Cut the indicators into two or more consecutive blocks."""
        count, (nobs, fixed) = len(terms), self.sample.x.shape
        spare = self.ratio_threshold * count - fixed
        largest = min(self.ratio_threshold * nobs, self.max_block_size)
        blocks = math.ceil(max(2, count / spare if spare > 0 else 0, count / largest))
        size = max(min(math.ceil(count / blocks), self._room), 1)
        return [terms[first : first + size] for first in range(0, count, size)]

    def reduce(
        self, regressions: BlockRegressions, offered: Sequence[ARXTerm]
    ) -> list[ARXTerm]:
        """Search indicators that fit the sample together."""
        nobs, fixed = self.sample.x.shape
        terms = _runs_last(offered)
        y, x = regressions.arrays(terms, compress=not self.checks)
        usable = independent(x)
        keep, x = np.flatnonzero(usable) < fixed, x[:, usable]
        terms, rules = list(compress(terms, usable[fixed:])), self.rules

        def refit(included: BoolArray) -> ARXResults:
            chosen = compress(terms, included[~keep])
            return ARXResults(ARXFit(self.sample.with_terms(chosen), "nonrobust"))

        if self.checks:
            passes = partial(self.checks.passes, np.asarray, refit)
            # Breaks outside the block can make it fail, which is no reason to skip it.
            if passes(regress(y, x).resid[None], np.ones((1, len(keep)), bool))[0]:
                rules = replace(rules, passes=passes)
        kept = set(compress(terms, search(y, x, keep, rules, nobs).retained[~keep]))
        return [term for term in offered if term in kept]

    def by_block(self, terms: Sequence[ARXTerm]) -> list[ARXTerm]:
        """Return the union of what the blocks keep."""
        job, blocks = partial(self.reduce, self._regressions), self.blocks(terms)
        kept = run_jobs(job, blocks, self.n_jobs, self.progress, "Blocks")
        return [term for block in kept for term in block]

    def union(self, terms: list[ARXTerm]) -> list[ARXTerm]:
        """Search a union, in blocks again for as long as it is too large."""
        while len(terms) > min(self._room, max(_LARGEST_UNION, self.max_block_size)):
            before, terms = terms, self.by_block(terms)
            if terms != before:
                continue
            if len(terms) <= self._room:
                break
            # After a large shift, the impulses of each half stand out against the
            # other half. Only a block that holds more than half can settle that.
            nobs, fixed = self.sample.x.shape
            size = min(max(int(self.ratio_threshold * nobs) - fixed, 1), self._room)
            terms = self.reduce(self._regressions, terms[:size]) + terms[size:]
            if terms == before:
                raise _NoRoomError(
                    f"The blocks keep {len(terms)} indicators, and the sample has room "
                    f"for {self._room}. Lower signif, or use fewer kinds of indicator."
                )
        return self.reduce(self._regressions, terms)

    def one_pass(self, kinds: Sequence[list[ARXTerm]]) -> list[ARXTerm]:
        """Search each kind by blocks and as a union, then the union of the kinds."""
        kept = [self.union(self.by_block(terms)) for terms in kinds]
        return self.union([t for terms in kept for t in terms]) if kept[1:] else kept[0]

    def run(self, kinds: Sequence[list[ARXTerm]]) -> list[ARXTerm]:
        """Search, and again with what was found held, while that may have hidden more.

        A large break inflates the variance in each block that lacks it. The further
        passes test at a stricter level, so that they add next to nothing by chance.
        """
        offered = [term for terms in kinds for term in terms]
        level = min(self.rules.signif, _FAMILY_LEVEL / len(offered))
        again = replace(self, rules=replace(self.rules, general=False))
        strict = replace(again, rules=replace(again.rules, signif=level))
        found, ssr = self.one_pass(kinds), regress(self.sample.y, self.sample.x).ssr
        while len(found) < self._room:
            sample, held = self.sample.with_terms(found), set(found)
            before, ssr = ssr, regress(sample.y, sample.x).ssr
            if before <= _INFLATION * ssr:
                break
            others = [[term for term in terms if term not in held] for terms in kinds]
            with suppress(_NoRoomError):  # too few rows are left to look further
                if hidden := replace(strict, sample=sample).one_pass(others):
                    both = held.union(hidden)
                    found = again.union([term for term in offered if term in both])
        return found
