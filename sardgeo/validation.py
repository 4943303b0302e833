"""Checks of the numbers that users pass as arguments."""

from collections.abc import Iterable
from typing import Any

import numpy as np
from numpy.typing import ArrayLike, NDArray

from sardgeo.errors import SardError


def check_times(times: ArrayLike) -> NDArray[np.float64]:
    """Times since the start, rising. One number is a list of one."""
    values = np.atleast_1d(as_numbers("times", times))
    if values.ndim != 1 or values.size == 0:
        raise SardError("times must be a number or a list of numbers, such as [0, 5, 10].")
    if not np.isfinite(values).all() or (values < 0).any():
        raise SardError("times are counted from the start, so each must be finite and 0 or more.")
    if (np.diff(values) <= 0).any():
        raise SardError("times must rise. Sort them and drop the repeats.")
    return values


def as_numbers(name: str, values: Any) -> NDArray[np.float64]:
    """A copy as floats, with NaN for whatever a masked array hides."""
    try:
        if np.ma.isMaskedArray(values):
            return np.ma.filled(values.astype(float), np.nan)
        return np.array(values, dtype=float, order="C")
    except (TypeError, ValueError) as error:
        raise SardError(f"{name} must hold only numbers ({error}).") from error


def finite_number(name: str, value: Any) -> float:
    number = as_numbers(name, value)
    if number.ndim or not np.isfinite(number):
        shown = f"an array of shape {number.shape}" if number.ndim else repr(value)
        raise SardError(f"{name} must be one finite number, not {shown}.")
    return float(number)


def positive_number(name: str, value: Any) -> float:
    number = finite_number(name, value)
    if number <= 0:
        raise SardError(f"{name} must be above zero, not {number:g}.")
    return number


def whole_number(name: str, value: Any, *, least: int) -> int:
    number = finite_number(name, value)
    if not number.is_integer() or number < least:
        raise SardError(f"{name} must be a whole number of {least} or more, not {number:g}.")
    return int(value) if isinstance(value, int) else int(number)


def share(name: str, value: float) -> float:
    if not 0 < (number := finite_number(name, value)) < 1:
        raise SardError(f"{name} must lie between 0 and 1, not {number:g}: 90% is 0.9.")
    return number


def named_values(name: str, values: Any) -> dict[str, Any]:
    """A mapping or a Series, as a dict with text for keys."""
    try:
        return {str(key): value for key, value in values.items()}
    except AttributeError:
        raise SardError(
            f"{name} must map names to values, such as {{'phi': 0.01, 'gamma_A': -0.005}}."
        ) from None


def is_listed(value: object) -> bool:
    """Whether it is several values, or a list of one, and not a single value."""
    is_scalar_array = isinstance(value, np.ndarray) and not value.ndim
    return isinstance(value, Iterable) and not isinstance(value, str) and not is_scalar_array


def listed(value: Any) -> list[Any]:
    return list(value) if is_listed(value) else [value]
