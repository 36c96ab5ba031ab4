"""Degradation paths: what the covariates did over the lives that failed, and so how far along a running life is.

A few health indices y are the mixtures of the covariates that are tied to wear. In a life of length T
each follows y(t) = a + b u + c u^3 + d u^9 + noise, with u = t/T. The coefficients of all indices are jointly
Gaussian over lives, with a mean that is linear in ln T. That gives the likelihood of a trail under any T, and Bayes'
rule gives T, from a Weibull or a lognormal distribution, whichever fits the lives better. It is a general path model
(Lu and Meeker, 1993) as a pattern mixture, so it needs no failure threshold: if lives end at one level, the covariance
learns that.
"""

from dataclasses import dataclass
from math import log

import numpy as np

from .arrays import Floats
from .health_indices import POWERS, health_indices, tied_to_wear
from .histories import Histories
from .phm import Phm
from .remaining_life import Trail, trail_of
from .survival import Survival

_TERMS = len(POWERS)
_BINS_IN_A_LIFE, _MOST_LIVES, _ROUNDS = 32, 1000, 30

Matrix = tuple[tuple[float, ...], ...]


@dataclass(frozen=True)
class Paths:
    """Indices are scaled so that a mean over `1/32` of `typical_life` has a noise of 1."""

    typical_life: float
    centres: tuple[float, ...]
    mixtures: Matrix
    """A row for each covariate, and a column for each index."""
    means: Matrix
    """Of the coefficients: at the typical life, and their change with ln T."""
    root: Matrix
    """The Cholesky factor of the coefficients' covariance."""
    lognormal: tuple[float, float] | None
    """The mean and the standard deviation of ln T, unless the Weibull distribution fits better."""
    failures: int = 10**6
    """How many lives they were learned from. The default stands for no uncertainty."""
    widening: float = 1.0
    """ln of remaining life is stretched about its median by this, which makes the band true on lives left out."""


def whole_trails(lives: Histories) -> list[Trail]:
    """Those of the lives that failed, in bins of one width."""
    failed, typical, trails = [rows for rows in lives.each() if lives.event[rows.stop - 1]], lives.typical_life, []
    for rows in failed[:: 1 + len(failed) // _MOST_LIVES]:
        span = (lives.stop[rows.stop - 1] - lives.start[rows.start]) / typical
        trails.append(trail_of(lives, rows, int(np.clip(round(span * _BINS_IN_A_LIFE), 4, 256))))
    return trails


def fit_paths(lives: Histories, lifetime: Phm, indices: int) -> Paths:
    """Fit by expectation-maximisation to the lives that failed, of which there must be at least three."""
    typical, trails = lives.typical_life, whole_trails(lives)
    centres, mixtures = health_indices(trails, tied_to_wear(trails), indices)
    series = [(trail.values - centres) @ mixtures for trail in trails]
    shapes = [(trail.middles / trail.age)[:, None] ** POWERS for trail in trails]
    lengths = np.column_stack([np.ones(len(trails)), np.log([trail.age / typical for trail in trails])])
    means, covariance, noise = _mixed_model(series, shapes, lengths)
    scale = np.repeat(noise**-0.5, _TERMS)
    root = np.linalg.cholesky(covariance * np.outer(scale, scale)).astype(float)
    matrices = _short(mixtures / noise**0.5), _short(means * scale), _short(root)
    return Paths(typical, tuple(centres.tolist()), *matrices, _lognormal(lives, lifetime), lives.failures)


def _lognormal(lives: Histories, rival: Phm) -> tuple[float, float] | None:
    """By maximum likelihood, with suspensions and late entry; None if `rival` is more likely."""
    from scipy.optimize import minimize
    from scipy.special import log_ndtr

    entry, end, failed = lives.start[lives.first], lives.stop[lives.last], lives.event[lives.last]
    late, ends = np.log(entry[entry > 0] / lives.typical_life), np.log(end / lives.typical_life)

    def unlikelihood(parameters: Floats) -> float:
        mean, spread = parameters[0], np.exp(parameters[1])
        density = -(((ends[failed] - mean) / spread) ** 2) / 2 - np.log(spread * end[failed] * np.sqrt(2 * np.pi))
        surviving = log_ndtr((mean - ends[~failed]) / spread).sum() - log_ndtr((mean - late) / spread).sum()
        return -float(density.sum() + surviving)

    best = minimize(unlikelihood, np.array([0.0, -log(rival.beta)]), bounds=[(-10, 10), (-5, 1)])
    if -best.fun <= rival.log_hazards(end[failed]).sum() - rival.gains(entry, end).sum():
        return None
    return float(best.x[0]) + log(lives.typical_life), float(np.exp(best.x[1]))


def _short(matrix: Floats) -> Matrix:
    return tuple(tuple(float(f"{entry:.7g}") for entry in row) for row in matrix)


def _blocks(scales: Floats, grams: Floats) -> Floats:
    """For each of `grams`, the block-diagonal matrix of its multiples by `scales`."""
    size = len(scales) * _TERMS
    return np.asarray(np.einsum("kl,nij->nkilj", np.diag(scales), grams), float).reshape(-1, size, size)


def _mixed_model(series: list[Floats], shapes: list[Floats], lengths: Floats) -> tuple[Floats, Floats, Floats]:
    """The coefficients' means and covariance, and each index's noise. Laird and Ware (1982)."""
    everything = np.vstack(series)
    lives, indices = len(series), everything.shape[1]
    grams = np.array([shape.T @ shape for shape in shapes])
    sums = np.array([values.T @ shape for values, shape in zip(series, shapes, strict=True)])
    means, noise = np.zeros((2, indices * _TERMS)), np.ones(indices)
    covariance = np.diag(np.repeat(10 * everything.var(axis=0) + 1, _TERMS))
    for _ in range(_ROUNDS):
        precision = np.linalg.inv(covariance)
        posterior = np.linalg.inv(precision + _blocks(1 / noise, grams))
        evidence = lengths @ means @ precision + (sums / noise[:, None]).reshape(lives, -1)
        found = np.einsum("nij,nj->ni", posterior, evidence)
        means = np.linalg.lstsq(lengths, found, rcond=1e-6)[0]
        apart = found - lengths @ means
        covariance = (apart.T @ apart + posterior.sum(axis=0) + np.diag(np.repeat(noise, _TERMS)) / 8) / (lives - 2)
        found = found.reshape(lives, indices, _TERMS)
        squares = (everything**2).sum(axis=0) - 2 * (found * sums).sum(axis=(0, 2))
        squares += np.einsum("nki,nij,nkj->k", found, grams, found)
        squares += np.einsum("nkikj,nij->k", posterior.reshape(lives, indices, _TERMS, indices, _TERMS), grams)
        noise = np.maximum(squares / len(everything), 0.25)
    return means, covariance, noise


def path_survival(by_age: Survival, paths: Paths, trail: Trail) -> Survival:
    """The posterior of the life's length: on a coarse grid, and then a fine one where it has weight.

    `by_age` is the Weibull curve from this age. The lognormal prior is a Student's t in ln T, as it is uncertain.
    """
    latest = float(np.clip(by_age.time_to(0.9999), 2 * paths.typical_life, 20 * max(paths.typical_life, trail.age)))
    grid = np.linspace(0, 1, 41)
    for fine in (False, True):
        times = latest * grid**3
        lengths = trail.age + (times[1:] + times[:-1]) / 2
        if paths.lognormal:
            apart, lives = (np.log(lengths) - paths.lognormal[0]) / paths.lognormal[1], paths.failures
            prior = np.log(np.diff(times) / lengths) - lives / 2 * np.log1p(apart**2 / (lives + 1))
        else:
            gained = by_age.gained(times)
            prior = np.log(np.maximum(-np.expm1(-np.diff(gained)), 1e-30)) - gained[:-1]
        weights = prior + _log_likelihoods(paths, trail, lengths)
        weights -= weights.max()
        if not fine:
            likely = np.flatnonzero(weights > -12)
            grid = np.linspace(grid[max(likely[0] - 1, 0)], grid[min(likely[-1] + 2, len(grid) - 1)], 41)
    failed = np.concatenate([[0.0], np.cumsum(np.exp(weights))])
    chances = np.maximum(1 - failed / failed[-1], 1e-13)
    median = Survival(times, chances).time_to(0.5)
    return Survival(np.append(0.0, median * (times[1:] / median) ** paths.widening), chances)


def _log_likelihoods(paths: Paths, trail: Trail, lengths: Floats) -> Floats:
    """Of the trail under each length of life, with the coefficients integrated out."""
    series = np.clip((trail.values - paths.centres) @ np.array(paths.mixtures), -1e6, 1e6)
    trust = (trail.widths * _BINS_IN_A_LIFE / paths.typical_life)[:, None]
    root, (middle, change), indices = np.array(paths.root), np.array(paths.means), series.shape[1]
    shapes = (trail.middles / lengths[:, None])[:, :, None] ** POWERS
    means = middle + np.outer(np.log(lengths) - log(paths.typical_life), change)
    apart = series - shapes @ means.reshape(-1, indices, _TERMS).swapaxes(1, 2)
    weighted = shapes * trust
    pull = (apart.swapaxes(1, 2) @ weighted).reshape(len(lengths), -1) @ root
    precision = np.eye(len(root)) + root.T @ _blocks(np.ones(indices), weighted.swapaxes(1, 2) @ shapes) @ root
    explained = (pull * np.linalg.solve(precision, pull[:, :, None])[:, :, 0]).sum(axis=1)
    return np.asarray((explained - (apart**2 * trust).sum(axis=(1, 2)) - np.linalg.slogdet(precision)[1]) / 2, float)
