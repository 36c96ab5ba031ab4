"""The named reasons for which a fit is refused or doubted."""

from typing import NamedTuple

from ..errors import InputError

FEW_FAILURES = 10


class FitError(InputError):
    """The data cannot give a model. `code` names the reason, and `covariates` the columns at fault."""

    def __init__(self, code: str, message: str, covariates: tuple[str, ...] = ()) -> None:
        super().__init__(f"{message} [{code}]")
        self.code, self.covariates = code, covariates


class Caution(NamedTuple):
    """Something to know before trusting a result."""

    code: str
    message: str


def few_failures(failures: int, covariates: int = 0) -> tuple[Caution, ...]:
    """A caution if there are under ten failures, or under ten for each covariate."""
    wanted = FEW_FAILURES * max(covariates, 1)
    if failures >= wanted:
        return ()
    message = f"there are only {failures} of the {wanted} failures that a firm fit needs; use the bounds"
    return (Caution("few-failures", message),)
