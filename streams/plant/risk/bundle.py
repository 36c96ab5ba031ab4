"""An asset's `bundle`: where a tube bundle's Weibull life comes from."""

from functools import lru_cache
from pathlib import Path
from typing import Self

from pydantic import Field, PrivateAttr, model_validator

from hazardline.models.inspection import BundleLife, Prediction, eta_from_mttf, own_life, with_prediction
from hazardline.models.inspection.bundles import Lives
from hazardline.models.life import WeibullFit

from ..section import PlantKeyError, Section, at
from ..units import Period
from .library import Library
from .values import Length

_ASSUMED_BETA = 3.0
_SOURCES = ("beta", "eta", "mttf", "history", "library")


class PastLife(Section):
    """An earlier bundle of this exchanger."""

    life: Period
    failed: bool = True


_own_life = lru_cache(maxsize=1024)(own_life)


class Bundle(Section):
    """A tube bundle. Its life comes from `eta`, `mttf`, `library` or `history`, or else from the asset's `life`."""

    beta: float | None = Field(None, ge=0.05, le=100)
    """Default: the library's, or else 3."""
    eta: Period | None = None
    mttf: Period | None = None
    library: Library | None = None
    history: tuple[PastLife, ...] | None = None
    """This exchanger's earlier bundles. Later replacements, and the bundle in service, are added to them."""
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

    def life(
        self, later: Lives = (), in_service: tuple[float, bool] = (0.0, False), prediction: Prediction | None = None
    ) -> BundleLife:
        """The given life, until this exchanger has a failure of its own. `later` are the lives after `history`."""
        fit = self._library_fit
        beta = fit.beta if fit else self.beta or _ASSUMED_BETA
        own = () if self.history is None else (*((past.life, past.failed) for past in self.history), *later)
        if any(failed for _, failed in own) or not (fit or self.eta or self.mttf):
            life = _own_life(own, in_service, beta, beta_held=bool(self.beta and not (self.eta or self.mttf)))
        elif self.mttf:
            life = BundleLife(beta, eta_from_mttf(self.mttf, beta), "the MTTF")
        else:
            life = BundleLife(
                beta, fit.eta if fit else self.eta or 0.0, "the library" if fit else "the plant file", fit
            )
        return with_prediction(life, prediction, own) if prediction else life
