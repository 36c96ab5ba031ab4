"""What the risk part remembers. It is all that an assessment needs, so `plan` can work from a service's copy."""

from msgspec import Struct


class Work(Struct, array_like=True):
    """An inspection or a repair."""

    time: float
    age_s: float
    kind: str
    details: dict[str, float | str]


class RiskState(Struct, omit_defaults=True):
    # The asset at its last step
    time: float | None = None
    age_s: float = 0.0
    began: float = 0.0  # this life
    history: int = 0  # the ledger's number
    failed: bool = False
    conditions: dict[str, float] = {}  # each live signal in SI, as it last was while running

    # Its Weibull life, if it has one
    model: str | None = None
    beta: float = 0.0
    eta: float = 0.0
    cumulative: float = 0.0
    age_only: float = 0.0
    score: float = 0.0

    # From its events
    work: list[Work] = []  # since the last replacement
    lives: list[tuple[float, bool]] = []  # that ended in a replacement: the age, and whether it failed
    restart_age_s: float = 0.0  # from which POF counts, after a failure was repaired

    # The target, on the cumulative basis
    basis: tuple[float, int, str | None, float, float] | None = None  # what the next two hold for
    expected_age_s: float | None = None  # as last foreseen
    crossing: tuple[float, float] | None = None  # the age and the time at which it was reached
