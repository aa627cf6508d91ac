"""What is known of the normal state: rows, or a mean and a covariance, or some of each."""

from dataclasses import dataclass
from functools import cached_property

import numpy as np
from numpy.typing import ArrayLike

from tocsin.kernels.detector import MAX_WIDTH
from tocsin.kernels.errors import InputError
from tocsin.thresholds.streams import Array

LARGEST = 1e100


@dataclass(frozen=True, eq=False)
class Baseline:
    """Known parameters take the place of those estimated from the rows."""

    width: int
    sample: Array | None = None
    known_mean: Array | None = None
    known_cov: Array | None = None

    @property
    def rows(self) -> Array:
        if self.sample is None:
            raise InputError("this detector learns from rows; give it a baseline, not mean and cov")
        return self.sample

    @property
    def count(self) -> int:
        """The number of rows, which is 0 where only parameters were given."""
        return 0 if self.sample is None else len(self.sample)

    @cached_property
    def mean(self) -> Array:
        return self.rows.mean(axis=0) if self.known_mean is None else self.known_mean

    @cached_property
    def cov(self) -> Array:
        if self.known_cov is not None:
            return self.known_cov
        if self.sample is None:
            raise InputError("give a baseline, or else both mean and cov")
        centred = self.rows - self.mean
        return centred.T @ centred / (self.count - (self.known_mean is None))

    def require(self, rows: int, purpose: str) -> None:
        if len(self.rows) < rows:
            raise InputError(
                f"{purpose} needs a baseline of at least {rows} complete rows, not {self.count}"
            )


def read_baseline(
    rows: ArrayLike | None, mean: ArrayLike | None = None, cov: ArrayLike | None = None
) -> Baseline:
    """Checks what a user gave. Rows with a missing value are left out."""
    sample = None if rows is None else _read_rows(rows)
    known_mean = None if mean is None else np.atleast_1d(_numbers("mean", mean))
    known_cov = None if cov is None else np.atleast_2d(_numbers("cov", cov))
    if sample is not None:
        width = sample.shape[1]
    elif known_mean is not None:
        width = len(known_mean)
    else:
        raise InputError("give a baseline, or else both mean and cov")
    if not 1 <= width <= MAX_WIDTH:
        raise InputError(f"a detector takes 1 to {MAX_WIDTH} channels, not {width}")
    _check_parameter("mean", known_mean, (width,))
    _check_parameter("cov", known_cov, (width, width))
    if known_cov is not None:
        scale = np.sqrt(np.abs(np.diag(known_cov)))
        if (np.abs(known_cov - known_cov.T) > 1e-6 * np.outer(scale, scale)).any():
            raise InputError("cov must be symmetric")
    return Baseline(width, sample, known_mean, known_cov)


def _read_rows(rows: ArrayLike) -> Array:
    sample = _numbers("the baseline", rows)
    if sample.ndim == 1:
        sample = sample[:, None]
    if sample.ndim != 2:
        raise InputError("the baseline must be a table: one row a reading, one column a channel")
    present = np.abs(sample) <= LARGEST
    if not present.all():
        sample = sample[present.all(axis=1)]
    if len(sample) < 2:
        raise InputError(f"the baseline has {len(sample)} rows with no missing value; give it more")
    return np.ascontiguousarray(sample)


def _numbers(name: str, values: ArrayLike) -> Array:
    try:
        return np.asarray(values, dtype=float)
    except (TypeError, ValueError, OverflowError):
        raise InputError(f"{name} must hold numbers, in rows of equal length") from None


def _check_parameter(name: str, values: Array | None, shape: tuple[int, ...]) -> None:
    if values is not None and values.shape != shape:
        raise InputError(f"{name} must have the shape {shape}, not {values.shape}")
    if values is not None and not np.isfinite(values).all():
        raise InputError(f"{name} must hold finite numbers")
