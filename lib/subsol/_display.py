"""Numbers as text, including probabilities too small for a float."""

import math


def format_log(log_value: float, digits: int = 4) -> str:
    """Write exp(log_value) in scientific notation, with `digits` significant digits."""
    if log_value == -math.inf:
        return "0"
    exponent, fraction = divmod(log_value / math.log(10), 1)
    mantissa, carry = f"{10**fraction:.{digits - 1}e}".split("e")
    return f"{mantissa}e{int(exponent) + int(carry):+03d}"


def format_percent(fraction: float) -> str:
    """Write a relative error in per cent, with two significant digits."""
    percent = 100 * fraction
    return f"{percent:.0f} %" if percent >= 10 else f"{percent:#.2g} %".replace(". ", " ")
