"""Signs in the data that the plant file has a unit, a tag or a limit wrong."""

from collections.abc import Iterable, Iterator, Mapping
from statistics import median

from ...monitor.records import Result
from ...plant import Asset, Plant
from ...plant.inputs import Input
from ...plant.units import compatible, conversion
from .profile import Profile, duration

_ZERO_C = 273.15


def suspicions(plant: Plant, found: Mapping[str, Profile], results: Iterable[Result]) -> Iterator[str]:
    """`found` is by tag, and `results` are those of a replay of some of the data."""
    by_asset: dict[str, list[Result]] = {}
    for result in results:
        by_asset.setdefault(result["asset"], []).append(result)
    for asset_id, asset in plant.assets.items():
        seen = {name: profile for name, sensor in asset.inputs.items() if (profile := found.get(sensor.tag))}
        for name, profile in seen.items():
            sensor = asset.inputs[name]
            yield from (f"{asset_id}'s {name} ({sensor.tag}) {text}" for text in _of_input(name, sensor, profile))
        for text in (*_of_temperatures(asset, seen), *_of_results(asset, by_asset.get(asset_id, []))):
            yield f"{asset_id}: {text}"


def _of_input(name: str, sensor: Input, profile: Profile) -> Iterator[str]:
    if (interval := profile.interval_s) and interval > sensor.stale_after and not sensor.change_only:
        limit = duration(sensor.stale_after)
        yield f"comes every {duration(interval)} and is stale after {limit}; raise its stale_after"
    if (usual := profile.median) is None:
        yield "has no good value"
        return
    if sensor.range and not sensor.range[0] <= usual <= sensor.range[1]:
        yield f"is usually {usual:.4g}, outside its range {list(sensor.range)}; suspect the unit"
    if sensor.unit and compatible(sensor.unit, "K"):
        factor, offset = conversion(sensor.unit, "K")
        if offset == 0 and usual * factor < 200 and name.startswith(("hot_", "cold_")):
            yield f"is usually {usual:.4g} {sensor.unit}, which is cryogenic; the unit may be degC or degF"
        elif offset and profile.low * factor + offset < 0:
            yield f"goes down to {profile.low:.4g} {sensor.unit}, below absolute zero; give it a range"
        elif offset and factor == 1 and name == "cold_in" and _ZERO_C < usual < 330:
            yield f"is usually {usual:.4g} {sensor.unit}, hot for a cold inlet; suspect the unit, which may be K"
    elif sensor.unit and compatible(sensor.unit, "Pa") and "pressure" in name:
        factor, offset = conversion(sensor.unit, "Pa")
        if usual * factor + offset > 1e8:
            yield f"is usually {usual:.4g} {sensor.unit}, over 1000 bar; suspect the unit"


def _of_temperatures(asset: Asset, seen: Mapping[str, Profile]) -> Iterator[str]:
    kelvins = {}
    for name in ("hot_in", "hot_out", "cold_in", "cold_out") if asset.exchanger else ():
        if name in seen and (usual := seen[name].median) is not None and (unit := asset.inputs[name].unit):
            factor, offset = conversion(unit, "K")
            kelvins[name] = usual * factor + offset
    pairs = (("hot_in", "hot_out"), ("cold_out", "cold_in"), ("hot_in", "cold_out"), ("hot_out", "cold_in"))
    for warmer, cooler in pairs:
        if warmer in kelvins and cooler in kelvins and kelvins[warmer] < kelvins[cooler] - 1:
            by = kelvins[cooler] - kelvins[warmer]
            yield f"{warmer} is usually {by:.3g} K colder than {cooler}; suspect a unit, or swapped tags"


def _of_results(asset: Asset, results: list[Result]) -> Iterator[str]:
    if asset.running and results and all(result["status"] == "stopped" for result in results):
        yield f"it never runs in the rows tried; suspect the unit of {asset.running.signal}, or the limit of 'running'"
    labels = {"duty_hot_w": "the hot side's duty", "duty_cold_w": "the cold side's", "duty_w": "the metered duty"}
    for one, other in (("duty_hot_w", "duty_cold_w"), ("duty_hot_w", "duty_w"), ("duty_cold_w", "duty_w")):
        ratios = [result[one] / result[other] for result in results if result[one] is not None and result[other]]
        if ratios and not 0.67 < (ratio := median(ratios)) < 1.5:
            yield f"{labels[one]} is usually {ratio:.3g} times {labels[other]}; suspect the unit of a flow, or a meter"
            break
