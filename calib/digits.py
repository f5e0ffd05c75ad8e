"""Numbers, to as many digits as a reader wants."""


def number(value: float | None, signed: bool = False) -> str:
    """Whole from 100 up, and three significant digits below."""
    if value is None:
        return "never"
    sign = "+" if signed and value else ""
    return f"{value:{sign},.0f}" if abs(value) >= 100 else f"{value:{sign}.3g}"


def brief(value: float | None, signed: bool = False) -> str:
    """Three significant digits, in thousands (k), millions (M) or billions (bn) where it helps."""
    if value is not None:
        rounded = float(f"{value:.3g}")
        for size, letter in ((1e9, "bn"), (1e6, "M"), (1e3, "k")):
            if abs(rounded) >= size:
                return number(rounded / size, signed) + letter
    return number(value, signed)


def people(value: float | None) -> str:
    """A dash for a toll that the fit does not support, and no tiny fraction of a person."""
    return "–" if value is None else number(round(value, 2) if value < 100 else value)


def figure(value: float) -> str:
    """A count with all its digits."""
    return f"{value:,.12g}"
