"""`fit weibull`, `fit phm`, `backtest` and `waveform`: life models from files."""

from pathlib import Path
from typing import TYPE_CHECKING, Annotated, Literal

import typer

from hazardline.models.errors import InputError

from .file_options import reads_lives, reads_tables
from .life_input import (
    Covariates,
    HeldBeta,
    Mode,
    PriorFailures,
    PriorFile,
    Shrinkage,
    histories_of,
    names_of,
    read_lives,
    read_prior,
)
from .life_output import about, column_fields, show_columns, show_phm, show_warnings, show_weibull
from .options import Json
from .terminal import figure, show, show_json, show_table, warn

if TYPE_CHECKING:
    from ..files.tables import FileOptions

app = typer.Typer()
fit = typer.Typer(help="Fit a life model to a file.", no_args_is_help=True)
app.add_typer(fit, name="fit")

HistoriesFile = Annotated[Path, typer.Argument(metavar="FILE", help="Histories: id,start,stop,event and covariates.")]


@fit.command()
@reads_lives
def weibull(
    file: Annotated[Path, typer.Argument(metavar="FILE", help="Lives and which of them failed, or work orders.")],
    method: Annotated[Literal["rrx", "rry", "mle"], typer.Option(help="Rank regression, or likelihood.")] = "rrx",
    mode: Mode = None,
    ranks: Annotated[Literal["benard", "exact"], typer.Option(help="The median ranks.")] = "benard",
    beta: Annotated[float | None, typer.Option(help="Weibayes: hold beta at this, and fit only eta.")] = None,
    confidence: Annotated[float, typer.Option(help="Of each one-sided bound.")] = 0.9,
    at: Annotated[list[float] | None, typer.Option(metavar="AGE", help="Give the POF at this age. Repeatable.")] = None,
    plot: Annotated[Path | None, typer.Option(metavar="FILE.svg", help="Write the probability plot.")] = None,
    as_json: Json = False,
    *,
    options: "FileOptions",
) -> None:
    """Life data to beta and eta, with bounds, MTTF and B-lives."""
    from hazardline.models.life import FitError, IncompleteLives, fit_incomplete, fit_weibull, weibayes

    from ..files.exports.work_orders import as_lives
    from ..files.tables import read_life_data
    from ..refit.descriptions import weibull_fields

    if plot and plot.suffix.lower() != ".svg":
        raise InputError(f"--plot {plot}: the plot is an SVG image; name it like {plot.stem}.svg")
    for age in at or ():
        if not 0 <= age < float("inf"):
            raise InputError(f"--at {age:g} is not an age; give 0 or more, in the unit of the file")
    data = read_life_data(*as_lives(file, options), mode)
    warn(data.notes)
    try:
        times, failed = data.times, data.failed
        lives = IncompleteLives.of(times, failed, data.entry, data.last_good)
        if lives.whole:
            found = fit_weibull(times, failed, method, ranks) if beta is None else weibayes(times, failed, beta)
        else:
            found = fit_incomplete(lives, beta)
    except FitError as error:
        raise InputError(f"{file}: {error}{'; for example, add --beta 3' if beta is None else ''}") from None
    fields = weibull_fields(found, confidence, at or ()) | column_fields(data, mode)
    fields |= {"late_entries": int((lives.entry > 0).sum()), "interval_failures": int((lives.last_good < times).sum())}
    if not lives.whole and method != "mle" and beta is None:
        message = "ranks cannot allow for late entry or inspection intervals, so the fit is by maximum likelihood"
        fields["warnings"].append({"code": "by-likelihood", "message": message})
    if plot:
        from ..outputs.weibull_plot import probability_plot

        plot.write_text(probability_plot(found, lives, confidence, file.name, data.unit, ranks), "utf-8")
    show_warnings(fields["warnings"])
    show_json(fields) if as_json else show_weibull(fields, data.unit)


@fit.command()
@reads_tables
def phm(
    file: HistoriesFile,
    covariates: Covariates = None,
    mode: Mode = None,
    beta: HeldBeta = None,
    shrinkage: Shrinkage = 0.0,
    prior: PriorFile = None,
    prior_failures: PriorFailures = None,
    as_json: Json = False,
    *,
    options: "FileOptions",
) -> None:
    """Histories to beta, eta and the covariates' weights, with standard errors and tests."""
    from hazardline.models.life import fit_phm

    from ..refit.descriptions import phm_fields

    data = read_lives(file, options, names_of(covariates), mode=mode)
    belief = read_prior(prior, prior_failures, data)
    with about(file):
        fields = phm_fields(fit_phm(histories_of(data, exact=False), beta, shrinkage, belief, data.between))
    fields |= column_fields(data, mode) | {"interval_failures": len(data.between)}
    show_warnings(fields["warnings"])
    show_json(fields) if as_json else show_phm(fields)


@app.command()
@reads_tables
def backtest(
    file: HistoriesFile,
    cost_ratio: Annotated[float, typer.Option(metavar="R", help="A failure's cost over a planned replacement's.")],
    covariates: Covariates = None,
    mode: Mode = None,
    folds: Annotated[int, typer.Option(min=2, help="Into how many parts the lives are dealt.")] = 10,
    as_json: Json = False,
    *,
    options: "FileOptions",
) -> None:
    """The cross-validated cost of replacing on condition, against replacing at the best age."""
    from hazardline.models import life

    from ..refit.descriptions import phm_fields

    data = read_lives(file, options, names_of(covariates), mode=mode)
    with about(file):
        found = life.backtest(histories_of(data), cost_ratio, folds)
    model = phm_fields(found.fit) | column_fields(data, mode)
    policies = {"condition": found.condition, "age": found.age, "run_to_failure": found.run_to_failure}
    show_warnings(model["warnings"])
    if as_json:
        head = {"saving": found.saving, "cost_ratio": cost_ratio, "folds": found.folds}
        settings = {"optimal_age": found.optimal_age, "hazard_limit": found.hazard_limit, "smoothing": found.smoothing}
        outcomes = {name: outcome._asdict() for name, outcome in policies.items()}
        show_json(head | settings | {"policies": outcomes, "model": model, "warnings": model["warnings"]})
        return
    rules = (
        f"at a hazard of {figure(found.hazard_limit)}" if found.hazard_limit else "never",
        f"at an age of {figure(found.optimal_age)}" if found.optimal_age else "never",
        "never",
    )
    rows = [
        (name.replace("_", " "), rule, figure(outcome.cost_rate), str(outcome.failures), str(outcome.replacements))
        for (name, outcome), rule in zip(policies.items(), rules, strict=True)
    ]
    show_columns(model)
    show_table([("Policy", "replace", "cost per unit time", "failures", "replacements"), *rows])
    show(f"\nSaving against the best age: {found.saving:.1%}, on lives left out of the fit ({found.folds} folds).")
    if found.smoothing:
        show(f"The hazard is that of the covariates smoothed over {figure(found.smoothing)}.")


@app.command()
@reads_tables
def waveform(
    file: Annotated[Path, typer.Argument(metavar="FILE", help="Raw samples, a column for each channel.")],
    remove_offset: Annotated[bool, typer.Option("--remove-offset", help="Take RMS about the mean.")] = False,
    as_json: Json = False,
    *,
    options: "FileOptions",
) -> None:
    """RMS and kurtosis, in both conventions, of each channel of a raw waveform."""
    from hazardline.models.life import kurtosis, rms

    from ..files.tables import read_table

    table = read_table(file, options)
    channels: dict[str, dict[str, float | None]] = {}
    for column, name in enumerate(table.names):
        if table.filled(column):
            samples = table.numbers(column)
            with about(file):
                channels[name if name not in channels else f"{name}_{column + 1}"] = {
                    "samples": len(samples),
                    "rms": rms(samples, remove_offset=remove_offset),
                    "kurtosis_excess": kurtosis(samples, "excess"),
                    "kurtosis_pearson": kurtosis(samples, "pearson"),
                }
    if not channels:
        raise table.error("there are no samples; give a column of numbers for each channel")
    warn(table.notes)
    if as_json:
        show_json({"channels": channels})
    else:
        header = ("channel", "samples", "RMS", "excess kurtosis (Gaussian 0)", "Pearson kurtosis (Gaussian 3)")
        show_table([header, *((name, *map(figure, fields.values())) for name, fields in channels.items())])
