"""Life models: Weibull fits, proportional hazards, remaining life and the time to replace."""

from .hazard import failure_probability, hazard, hazard_gain
from .problems import Caution, FitError
from .ranks import plotting_positions, pve
from .weibull import WeibullFit, b_life, fit_weibull, mean_life, weibayes

__all__ = [
    "Caution",
    "FitError",
    "WeibullFit",
    "b_life",
    "failure_probability",
    "fit_weibull",
    "hazard",
    "hazard_gain",
    "mean_life",
    "plotting_positions",
    "pve",
    "weibayes",
]
