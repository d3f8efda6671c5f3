"""Figures as a plan's sentences show them."""


def money(amount: float) -> str:
    """Return a price or a cost with all its decimals."""
    return f"{amount:.2f}" if round(amount, 2) == amount else f"{amount:g}"


def share(fraction: float) -> str:
    """Return a share that the user gave, in percent."""
    return f"{100 * fraction:g}%"


def units(mean: float) -> str:
    """Return an expected number of units, whole unless it is small."""
    return f"{mean:,.0f}" if mean >= 9.5 else f"{mean:.2g}"
