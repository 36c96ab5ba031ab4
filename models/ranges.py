"""Refusing arguments that a formula does not hold for."""

from math import inf

from .errors import InputError


def positive(**values: float) -> None:
    for name, value in values.items():
        if not 0 < value < inf:
            raise InputError(f"{name} is {value:g}; give a number above 0")


def not_negative(**values: float) -> None:
    for name, value in values.items():
        if not 0 <= value < inf:
            raise InputError(f"{name} is {value:g}; give a number that is 0 or more")


def fraction(**values: float) -> None:
    for name, value in values.items():
        if not 0 <= value <= 1:
            raise InputError(f"{name} is {value:g}; give a fraction from 0 to 1")
