"""Numbers as a reader wants them."""

import math


def numeral(value: float, digits: int = 3) -> str:
    """`digits` significant figures, a true minus sign, and an exponent only at the extremes."""
    if math.isnan(value):
        return ""
    if value == 0:
        return "0"
    if math.isinf(value):
        return "∞" if value > 0 else "−∞"
    mantissa, exponent = f"{value:.{digits - 1}e}".split("e")
    if -5 < int(exponent) < 7:
        return fixed(value, max(digits - 1 - int(exponent), 0))
    return f"{mantissa}e{int(exponent)}".replace("-", "−")


def in_full(value: float, digits: int = 3) -> str:
    """An amount, such as of people, rounded to `digits` figures and never with a large exponent."""
    rounded = float(f"{value:.{digits}g}")
    return fixed(rounded, 0) if 1e6 <= abs(rounded) < math.inf else numeral(rounded, digits)


def fixed(value: float, decimals: int) -> str:
    return "" if math.isnan(value) else f"{value:z,.{decimals}f}".replace("-", "−")


def shortest(value: float) -> str:
    """A round number, such as a class limit or a bandwidth, without trailing zeros."""
    exact = (d for d in range(1, 13) if math.isclose(float(f"{value:.{d}g}"), value, rel_tol=1e-13))
    return numeral(value, next(exact, 4))


def stars(p_value: float) -> str:
    return "*" * sum(p_value < level for level in (0.1, 0.05, 0.01))
