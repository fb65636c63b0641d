"""Rigorous enclosures in Arb's ball arithmetic: a result may be wide, but is never wrong."""

from .arithmetic import Real, enclose, interval, precision, to_ball
from .signs import enclose_zero, sign
from .smoothed import smoothed_derivative_ball, smoothed_derivative_balls

__all__ = [
    "Real",
    "enclose",
    "enclose_zero",
    "interval",
    "precision",
    "sign",
    "smoothed_derivative_ball",
    "smoothed_derivative_balls",
    "to_ball",
]
