"""Each trip of a plant file in a sentence: when it is armed, what fires it, and what blinds it."""

from collections.abc import Iterator, Sequence
from math import inf

from hazardline.models.times import duration

from ..monitor.alarms.channels import GLITCH_S, limit_of
from ..plant import Asset, Plant
from ..plant.alarms import AlarmRule, Threshold
from ..plant.inputs import Input


def trip_sentences(plant: Plant) -> dict[tuple[str, str], str]:
    """By asset and trip."""
    return {
        (asset_id, name): f"It is {_armed(asset, rule)}; it fires when {_fires(plant, asset, rule)}; "
        f"{_blinded(plant, asset, rule)}."
        for asset_id, asset in plant.assets.items()
        for name, rule in asset.rules.items()
        if rule.trip
    }


def _listed(words: Sequence[str], last: str) -> str:
    return f"{', '.join(words[:-1])} {last} {words[-1]}" if len(words) > 1 else words[0]


def _amount(value: float, unit: str | None) -> str:
    return f"{value:.6g} {unit or ''}".rstrip()


def _threshold(asset: Asset, rule: Threshold) -> str:
    if rule.equals:
        return f"{rule.signal} is {_listed([f'{code:g}' for code in rule.equals], 'or')}"
    limit = asset.limit(rule.signal, getattr(rule, rule.key))
    return f"{rule.signal} is {rule.key} {_amount(limit, asset.unit(rule.signal))}"


def _armed(asset: Asset, rule: AlarmRule) -> str:
    whiles = [_threshold(asset, asset.running)] if asset.running and rule.needs_running else []
    whiles += [_threshold(asset, rule.when)] if isinstance(rule.when, Threshold) else []
    when = f"armed while {' and '.join(whiles)}" if whiles else "always armed, also while stopped"
    return when + (f", except for {duration(rule.start_delay)} after each start" if rule.start_delay else "")


def _fires(plant: Plant, asset: Asset, rule: AlarmRule) -> str:
    signals, votes, limit = rule.watched, rule.quorum, limit_of(asset, rule)
    subject = signals[0] if len(signals) == 1 else f"{votes} of {_listed(signals, 'and')}"
    verb, unit = "is" if votes == 1 else "are", asset.unit(signals[0])
    if limit is None:
        codes = [word if isinstance(word, str) else f"{word:g}" for word in rule.words]
        state = f"{subject} {verb} exactly {_listed(codes, 'or')}"
    else:
        side = f"{'below' if rule.above is None else 'above'} {_amount(limit, unit)}"
        rate = f"the change in {duration(rule.rate_per)} of {subject} is" if rule.rate_per else None
        state = f"{rate or f'{subject} {verb}'} {side}"
    roots = {root for signal in signals for root in asset.roots(signal, plant.model_of(asset))}
    if roots and all(asset.inputs[root].change_only for root in roots):
        return f"{state} for {duration(max(rule.on_delay, GLITCH_S))}"
    lasting = f"for {duration(rule.on_delay)} and" if rule.on_delay else "for"
    compares = len(roots) > 1 and (len(signals) > 1 or asset.compares(signals[0]))
    others = compares or rule.needs_running or rule.when or rule.start_delay
    return f"{state} {lasting} two readings" + (", once the other inputs have been read again" if others else "")


def _blinded(plant: Plant, asset: Asset, rule: AlarmRule) -> str:
    roots = sorted({root for signal in rule.watched for root in asset.roots(signal, plant.model_of(asset))})
    alike: dict[str, list[str]] = {}
    for root in roots:
        alike.setdefault(_listed([*_faults(asset.inputs[root])], "or"), []).append(root)
    faults = ", or ".join(f"{_listed(names, 'or')} is {fault}" for fault, names in alike.items())
    if not faults:
        return "no input can blind it"
    if spare := len(rule.watched) - rule.quorum:
        return f"it is blind when {spare + 1} voters are lost, as one is when {faults}"
    return f"it is blind when {faults}"


def _faults(sensor: Input) -> Iterator[str]:
    yield "marked bad"
    if sensor.bad_values:
        yield f"sent as {_listed([f'{value:g}' for value in sensor.bad_values], 'or')}"
    if (bounds := sensor.bounds).highest < inf:
        yield f"outside {bounds.lowest:.6g} to {_amount(bounds.highest, sensor.unit)}"
    if sensor.frozen_after:
        yield f"unchanged for {duration(sensor.frozen_after)}"
    yield f"silent for {duration(sensor.stale_after)}"
