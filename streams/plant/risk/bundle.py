"""An asset's `bundle`: where a tube bundle's Weibull life comes from."""

from collections.abc import Sequence
from functools import lru_cache
from pathlib import Path
from typing import NamedTuple, Self

from pydantic import Field, PrivateAttr, model_validator

from hazardline.models.inspection import eta_from_mttf
from hazardline.models.life import WeibullFit, weibayes

from ..section import PlantKeyError, Section
from ..units import Period
from .library import Library
from .values import Length, at

_USUAL_BETA = 3.0
_SOURCES = ("beta", "eta", "mttf", "history", "library")

Lives = Sequence[tuple[float, bool]]


class PastLife(Section):
    """An earlier bundle of this exchanger."""

    life: Period
    failed: bool = True


class BundleLife(NamedTuple):
    beta: float
    eta: float
    source: str
    fit: WeibullFit | None = None  # which gives the lower bound


@lru_cache(maxsize=1024)
def _own_fit(lives: tuple[tuple[float, bool], ...], beta: float) -> WeibullFit:
    return weibayes([life for life, _ in lives], [failed for _, failed in lives], beta)


class Bundle(Section):
    """A tube bundle. Its life comes from `eta`, `mttf`, `library` or `history`, or else from the asset's `life`."""

    beta: float | None = Field(None, ge=0.05, le=100)
    """Default: the library's, or else 3."""
    eta: Period | None = None
    mttf: Period | None = None
    library: Library | None = None
    history: tuple[PastLife, ...] | None = None
    """This exchanger's own bundles, which give eta by Weibayes. Later replacements are added to them."""
    thickness: Length | None = None
    """The tube wall when new, for inspections that give a thickness."""
    remaining_wall: float = Field(0.5, ge=0, lt=1)
    """The share of the wall that is left at failure."""
    horizon: Period = 365.25 * 86400
    """The operating time that `pof_horizon` looks ahead."""

    _library_fit: WeibullFit | None = PrivateAttr(None)

    @model_validator(mode="after")
    def _one_source(self) -> Self:
        if sum(bool(source) for source in (self.eta, self.mttf, self.library)) > 1:
            raise ValueError("give only one of eta, mttf and library")
        if self.library and self.beta:
            raise PlantKeyError(("beta",), "the library gives beta; remove one of them")
        if self.eta and not self.beta:
            raise PlantKeyError(("eta",), "eta needs its beta; add it")
        return self

    @property
    def library_fit(self) -> WeibullFit | None:
        return self._library_fit

    def prepare(self, has_life: bool, folder: Path) -> None:
        """Check the source of the life, and fit the library."""
        if has_life:
            for key in sorted(self.model_fields_set & {*_SOURCES, "horizon"}):
                raise PlantKeyError((key,), f"the asset's 'life' gives this bundle's life; remove it, or {key!r}")
        elif not (self.eta or self.mttf or self.library or self.history):
            raise ValueError("give the bundle's life: beta and eta, mttf, library or history")
        if self.library:
            with at("library"):
                self._library_fit = self.library.fit(folder)

    def life(self, later: Lives = (), predicted: float | None = None) -> BundleLife:
        """The Weibull parameters. Once this exchanger has a failure of its own, Weibayes gives eta.

        `later` are the lives that ended after `history`. A life `predicted` from wall loss counts as a failure.
        """
        fit = self._library_fit
        beta = fit.beta if fit else self.beta or _USUAL_BETA
        own = [] if self.history is None else [*((past.life, past.failed) for past in self.history), *later]
        own += [(predicted, True)] if predicted else []
        if not any(failed for _, failed in own):
            if fit:
                return BundleLife(beta, fit.eta, "the library", fit)
            if self.eta:
                return BundleLife(beta, self.eta, "the plant file")
            if self.mttf:
                return BundleLife(beta, eta_from_mttf(self.mttf, beta), "the MTTF")
        fit = _own_fit(tuple(own), beta)
        return BundleLife(beta, fit.eta, "Weibayes, with the wall loss" if predicted else "Weibayes", fit)
