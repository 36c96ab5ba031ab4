"""What the life commands print."""

from collections.abc import Iterable, Iterator, Mapping
from contextlib import contextmanager
from pathlib import Path
from typing import TYPE_CHECKING, Any

from hazardline.models.errors import InputError

from .terminal import figure, show, show_table, warn

if TYPE_CHECKING:
    from ..files.tables import Histories, LifeData

_TESTS = {
    "likelihood_ratio": "Covariates against age only",
    "residuals": "Residuals",
    "laplace_trend": "Laplace trend",
}


@contextmanager
def about(file: Path) -> Iterator[None]:
    """Name the file in an error from the data in it."""
    try:
        yield
    except InputError as error:
        raise InputError(f"{file}: {error}") from None


def show_warnings(warnings: Iterable[Mapping[str, str]]) -> None:
    warn(f"{warning['message']} [{warning['code']}]" for warning in warnings)


def column_fields(data: "LifeData | Histories", mode: str | None) -> dict[str, Any]:
    """What each column of the file was taken for, and the failures of each mode."""
    columns = {"columns_used": data.columns.used, "columns_ignored": data.columns.ignored}
    return columns | {"mode": mode, "failures_by_mode": data.modes}


def show_columns(fields: Mapping[str, Any]) -> None:
    """From `column_fields`."""
    if "columns_used" in fields:
        used = (name if name == role else f"{name} (as {role})" for name, role in fields["columns_used"].items())
        show(f"Columns used: {', '.join(used)}. Ignored: {', '.join(fields['columns_ignored']) or 'none'}.")
    if fields.get("mode"):
        show(f"Only the mode {fields['mode']} is fitted; other failures count as suspensions.")
    if late := fields.get("late_entries"):
        show(f"{late} units came into view after they were new.")
    if found := fields.get("interval_failures"):
        show(f"{found} failures lie between inspections.")


def show_weibull(fit: Mapping[str, Any], unit: str | None) -> None:
    """From `descriptions.weibull_fields`."""
    show(f"Weibull by {fit['method']}: {fit['failures']} failures, {fit['suspensions']} suspensions")
    show_columns(fit)
    show(f"Times are in {unit or 'the unit of the file'}. Each bound is one-sided, at {fit['confidence'] * 100:g}%.\n")
    rows: list[Any] = [(name, fit[name], *fit["bounds"][name]) for name in ("beta", "eta")]
    rows += [("MTTF", fit["mttf"], None, None), *((name, *life.values()) for name, life in fit["b_lives"].items())]
    rows += [(f"POF at {at['age']:g}", at["pof"], at["low"], at["high"]) for at in fit["at"]]
    for name, key in (("r2", "r2"), ("pve %", "pve_percent"), ("log-likelihood", "log_likelihood")):
        rows += [(name, fit[key], None, None)] if fit[key] is not None else []
    show_table([("", "estimate", "lower", "upper"), *((name, *map(figure, numbers)) for name, *numbers in rows)])


def show_phm(fit: Mapping[str, Any]) -> None:
    """From `descriptions.phm_fields`."""
    show_columns(fit)
    show(f"{fit['lives']} lives, {fit['failures']} failures; log-likelihood {fit['log_likelihood']:.2f}\n")
    errors, limits = fit["standard_errors"], fit["limits"]
    rows: list[Any] = [(name, fit[name], errors[name], *limits[name], None) for name in ("beta", "eta")]
    for name, weight in fit["weights"].items():
        rows.append(
            (f"weight of {name}", weight, errors["weights"][name], *limits["weights"][name], fit["centres"][name])
        )
    header = ("", "estimate", "standard error", "95% from", "to", "centre")
    show_table([header, *((name, *map(figure, numbers)) for name, *numbers in rows)])
    if tests := [(_TESTS[name], *map(figure, test.values())) for name, test in fit["tests"].items() if test]:
        show()
        show_table([("Test", "statistic", "p"), *tests])


def show_signals(fields: Mapping[str, Any]) -> None:
    """From `descriptions.signal_fields`."""
    if fields["signals_used"] or fields["signals_left_out"]:
        show(f"Signals used: {', '.join(fields['signals_used']) or 'none'}")
    for reason in dict.fromkeys(fields["signals_left_out"].values()):
        names = [name for name, why in fields["signals_left_out"].items() if why == reason]
        show(f"Left out: {', '.join(names)} ({reason})")


def check_same_unit(file: Path, unit: str | None, other: str | None, source: str) -> None:
    """Refuse ages whose stated unit contradicts the one that `source` gives."""
    from ..inputs.units import agreement, known_unit

    if unit and other and (declared := known_unit(other)) and agreement(unit, declared) == "different":
        raise InputError(f"{file}: its ages are in {unit}, but {source} has {other}; make them agree")
