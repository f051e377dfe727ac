"""Signs and zeros on responses, and the rotations that keep the zeros."""

from collections.abc import Mapping, Sequence
from dataclasses import dataclass, field
from typing import Literal, TypeAlias

import numpy as np

from vlstar.common import options
from vlstar.common.linalg import nearest_rotation
from vlstar.common.types import BoolArray, FloatArray, Key
from vlstar.specification.structure import Structure

Horizon: TypeAlias = int | Literal["long_run"]
SignsGiven: TypeAlias = Mapping[str, Mapping[Key | tuple[Key, Horizon], int]]

MOST_HORIZON = 200
LONG_RUN: Literal["long_run"] = "long_run"


def _horizon(value: object) -> Horizon:
    if isinstance(value, str):
        return options.check_choice(value, "horizon", (LONG_RUN,))
    return options.check_int(value, "Each of horizons", 0, MOST_HORIZON)


def read_horizons(horizons: Sequence[Horizon]) -> list[Horizon]:
    """Check the horizons at which the signs hold."""
    horizons = [horizons] if isinstance(horizons, str) else horizons  # type: ignore[list-item]
    if not np.iterable(horizons) or not 0 < len(horizons) <= MOST_HORIZON + 2:
        raise ValueError(
            f"horizons must list horizons up to {MOST_HORIZON}, such as range(4), [0] "
            f'for the impact alone, or ["long_run"]; not {horizons!r}.'
        )
    return list(map(_horizon, horizons))


def _cells(
    key: object, sign: object, horizons: list[Horizon], names: Sequence[str]
) -> list[tuple[Horizon, int]]:
    """Return the horizons and the series that one entry restricts."""
    if isinstance(sign, bool) or sign not in (1, 0, -1):
        raise ValueError(
            f"The sign of {key!r} must be +1 or -1, or 0 for a zero restriction; not "
            f"{sign!r}. Leave out a series that is free."
        )
    if isinstance(key, tuple) and len(key) == 2 and str(key) not in names:
        key, horizons = key[0], [_horizon(key[1])]
        if sign == 0 and horizons[0] not in (0, LONG_RUN):
            raise ValueError("A zero restriction is on the impact or on the long run.")
    if sign == 0:
        horizons = [h if h == LONG_RUN else 0 for h in horizons]
    return [(h, options.position(key, names)) for h in horizons]


@dataclass(frozen=True, eq=False)
class Restrictions:
    """What S shocks must do to n series.

    Attributes
    ----------
    horizons : list of int
        Those that matter, from the impact on.
    signs : ndarray
        (S, m, horizons + 1, n), with zeros where a response is free. The last horizon
        is the long run.
    zeros : ndarray
        (S, 2, n): the impacts, and the long-run effects, that are zero.
    raised : dict
        For each shock with zeros alone, which leave its sign open: the kind of effect
        (0 or 1, as in ``zeros``) and the series that it raises at every weight.
    """

    horizons: list[int]
    signs: FloatArray
    zeros: BoolArray
    raised: dict[int, tuple[int, int]] = field(default_factory=dict)

    @classmethod
    def read(
        cls, given: SignsGiven | None, horizons: list[Horizon], model: Structure
    ) -> "Restrictions":
        """Check the user's dict."""
        names = model.names
        example = f"signs={{'demand': {{{names[0]!r}: +1}}}}"
        if not isinstance(given, Mapping) or not given:
            raise TypeError(
                f"Name each shock and the signs that it gives, as in {example}."
            )
        if len(given) > model.n:
            raise ValueError(f"signs names {len(given)} shocks for {model.n} series.")
        entries: dict[tuple[int, Horizon, int], int] = {}
        for j, (shock, own) in enumerate(given.items()):
            if not isinstance(own, Mapping) or not own:
                raise TypeError(
                    f"The shock {shock!r} needs a dict of signs: {example}."
                )
            for key, sign in own.items():
                for h, i in _cells(key, sign, horizons, names):
                    if entries.setdefault((j, h, i), sign) != sign:
                        raise ValueError(
                            f"The shock {shock!r} has two different restrictions on "
                            f"{names[i]!r} at horizon {h}."
                        )
        finite = sorted({0, *(h for _, h, _ in entries if h != LONG_RUN)})
        signs = np.zeros((len(given), model.regimes, len(finite) + 1, model.n))
        zeros = np.zeros((len(given), 2, model.n), dtype=bool)
        for (j, h, i), sign in entries.items():
            signs[j, :, -1 if h == LONG_RUN else finite.index(h), i] = sign
            zeros[j, int(h == LONG_RUN), i] |= sign == 0
        found = cls(finite, signs, zeros)
        found._check_zeros(list(given))
        for j, shock in enumerate(given):
            if not signs[j].any():
                kind = int(not zeros[j, 0].any())
                free = np.flatnonzero(~zeros[j, kind]).tolist()
                i = next((i for i in free if names[i] == shock), free[0])
                found.raised[j], signs[j, :, -kind, i] = (kind, i), 1
        return found

    @property
    def with_zeros(self) -> list[int]:
        """The shocks that have zeros, the one with most first."""
        counts = self.zeros.sum(axis=(1, 2))
        return np.argsort(-counts, kind="stable")[: np.count_nonzero(counts)].tolist()

    @property
    def in_long_run(self) -> list[int]:
        """The series whose long-run effects are restricted."""
        restricted = self.signs[:, :, -1].any(axis=(0, 1)) | self.zeros[:, 1].any(
            axis=0
        )
        return np.flatnonzero(restricted).tolist()

    def _check_zeros(self, shocks: list[str]) -> None:
        n = self.zeros.shape[2]
        for before, j in enumerate(self.with_zeros):
            if (count := self.zeros[j].sum()) > n - 1 - before:
                raise ValueError(
                    f"The zero restrictions cannot all hold. With {n} series, one "
                    f"shock may have {n - 1} zeros, the next {n - 2}, and so on; "
                    f"{shocks[j]!r} has {count}, where {n - 1 - before} are left."
                )

    def rotations(self, normals: FloatArray, effects: FloatArray) -> FloatArray:
        """Turn normal draws, (..., n, n), into rotations under which the zeros hold.

        ``effects``, (..., 2, n, n), are the impacts and the long-run effects of the
        recursive shocks. Each restricted column is projected on the null space of its
        zeros and of the columns before it (Arias, Rubio-Ramírez and Waggoner 2018). The
        others are made orthonormal alike, so that their order plays no part.
        """
        batch = np.broadcast_shapes(normals.shape[:-2], effects.shape[:-3])
        out = np.broadcast_to(normals, (*batch, *normals.shape[-2:])).copy()
        done: list[int] = []
        for j in self.with_zeros:
            rows = effects[..., self.zeros[j], :].swapaxes(-1, -2)
            rows = np.broadcast_to(rows, (*batch, *rows.shape[-2:]))
            span = np.linalg.qr(np.concatenate([rows, out[..., done]], axis=-1))[0]
            column = out[..., [j]] - span @ (span.swapaxes(-1, -2) @ out[..., [j]])
            if j in self.raised:
                kind, series = self.raised[j]
                column *= np.where(effects[..., kind, [series], :] @ column < 0, -1, 1)
            out[..., [j]] = column / np.linalg.norm(column, axis=-2, keepdims=True)
            done.append(j)
        if rest := [j for j in range(out.shape[-1]) if j not in done]:
            span = out[..., done]
            others = out[..., rest] - span @ (span.swapaxes(-1, -2) @ out[..., rest])
            out[..., rest] = nearest_rotation(others)
        return out
