"""Signs in the data that the plant file has a unit, a tag or a limit wrong."""

from collections.abc import Iterable, Iterator, Mapping
from contextlib import suppress
from statistics import median

from hazardline.models.exchanger import NotComputableError
from hazardline.models.exchanger.fluids import ATMOSPHERE, Fluid
from hazardline.models.times import duration, iso

from ...monitor.records import Result
from ...plant import Asset, Plant
from ...plant.exchanger.side import Side, flow_unit
from ...plant.inputs import Input
from ...plant.units import compatible, conversion
from .inputs_seen import DataSample, scaled
from .profile import Profile

_ZERO_C = 273.15
_STATES = {
    f"{side}_{kind}{end}": unit
    for side in ("hot", "cold")
    for kind, unit in (("", "K"), ("pressure_", "Pa"))
    for end in ("in", "out")
}


def data_warnings(plant: Plant, found: DataSample, results: Iterable[Result]) -> Iterator[str]:
    """`results` are those of a replay of the moments. An asset is judged only on those in which it runs."""
    by_asset: dict[str, list[Result]] = {}
    for result in results:
        by_asset.setdefault(result["asset"], []).append(result)
    moments = [(iso(time), values) for time, values in found.moments]
    for asset_id, asset in plant.assets.items():
        own = by_asset.get(asset_id, [])
        stopped = {result["time"] for result in own if result["status"] == "stopped"}
        running = [values for time, values in moments if time not in stopped]
        seen = {name: Profile() for name, sensor in asset.inputs.items() if sensor.tag in found.interval_s}
        for name, profile in seen.items():
            sensor = asset.inputs[name]
            for values in running:
                profile.add(scaled(sensor, values.get(sensor.tag)), None)
            texts = (*_of_arrivals(sensor, found), *_of_input(name, sensor, profile))
            yield from (f"{asset_id}'s {name} ({sensor.tag}) {text}" for text in texts)
        if asset.running and own and len(stopped) == len(own) and not _ever_runs(asset, found):
            signal = asset.running.signal
            yield f"{asset_id}: it never runs in the rows tried; suspect the unit of {signal}, or the running limit"
        usual, ran = _exchanger_medians(asset, seen), [result for result in own if result["time"] not in stopped]
        for text in (*_of_order(usual), *_of_fluids(asset, usual), *_of_results(ran)):
            yield f"{asset_id}: {text}"


def _ever_runs(asset: Asset, found: DataSample) -> bool:
    """A standby machine may run too seldom to be in the sample."""
    if not (rule := asset.running) or not (sensor := asset.inputs.get(rule.signal)):
        return False
    values = [value for raw in found.extremes.get(sensor.tag, ()) if (value := scaled(sensor, raw)) is not None]
    return bool(rule.equals) or any(map(asset.threshold(rule), values))  # a code may lie between the extremes


def _of_arrivals(sensor: Input, found: DataSample) -> Iterator[str]:
    if (interval := found.interval_s[sensor.tag]) and interval > sensor.stale_after and not sensor.change_only:
        limit = duration(sensor.stale_after)
        yield f"comes every {duration(interval)} and is stale after {limit}; raise its stale_after"
    if sensor.tag in found.without_number:
        yield "has no good value"


def _of_input(name: str, sensor: Input, profile: Profile) -> Iterator[str]:
    if (usual := profile.median) is None:
        return
    if sensor.range and not sensor.range[0] <= usual <= sensor.range[1]:
        yield f"is usually {usual:.4g}, outside its range {list(sensor.range)}; suspect the unit"
    if sensor.unit and compatible(sensor.unit, "K"):
        factor, offset = conversion(sensor.unit, "K")
        if offset == 0 and usual * factor < 200 and name.startswith(("hot_", "cold_")):
            yield f"is usually {usual:.4g} {sensor.unit}, which is cryogenic; the unit may be degC or degF"
        elif offset and profile.low * factor + offset < 0:
            yield f"goes down to {profile.low:.4g} {sensor.unit}, below absolute zero; such readings count as bad"
        elif offset and factor == 1 and name == "cold_in" and _ZERO_C < usual < 330:
            yield f"is usually {usual:.4g} {sensor.unit}, hot for a cold inlet; suspect the unit, which may be K"
    elif sensor.unit and compatible(sensor.unit, "Pa") and "pressure" in name:
        factor, offset = conversion(sensor.unit, "Pa")
        if usual * factor + offset > 1e8:
            yield f"is usually {usual:.4g} {sensor.unit}, over 1000 bar; suspect the unit"


def _exchanger_medians(asset: Asset, seen: Mapping[str, Profile]) -> dict[str, float]:
    """Its temperatures and pressures, in SI."""
    found = {}
    for name, base in _STATES.items() if asset.exchanger else ():
        if name in seen and (usual := seen[name].median) is not None and (unit := asset.inputs[name].unit):
            factor, offset = conversion(unit, base)
            found[name] = usual * factor + offset
    return found


def _of_order(usual: Mapping[str, float]) -> Iterator[str]:
    pairs = (("hot_in", "hot_out"), ("cold_out", "cold_in"), ("hot_in", "cold_out"), ("hot_out", "cold_in"))
    for warmer, cooler in pairs:
        if warmer in usual and cooler in usual and (by := usual[cooler] - usual[warmer]) > 1:
            yield f"{warmer} is usually {by:.3g} K colder than {cooler}; suspect a unit, or swapped tags"
    for inlet, outlet in ((f"{side}_pressure_in", f"{side}_pressure_out") for side in ("hot", "cold")):
        if inlet in usual and outlet in usual and usual[outlet] > 1.005 * usual[inlet]:
            yield f"{outlet} is usually above {inlet}; suspect swapped tags, or that only one is gauge"


def _of_fluids(asset: Asset, usual: Mapping[str, float]) -> Iterator[str]:
    for name, side in (("hot", asset.exchanger.hot), ("cold", asset.exchanger.cold)) if asset.exchanger else ():
        with suppress(NotComputableError):
            yield from _of_pressure(asset, name, side, usual)


def _of_pressure(asset: Asset, name: str, side: Side, usual: Mapping[str, float]) -> Iterator[str]:
    fluid, temperature, flow = side.medium, usual.get(f"{name}_in"), asset.inputs.get(f"{name}_flow")
    pressure = usual.get(f"{name}_pressure_in", usual.get(f"{name}_pressure_out", side.pressure))
    if not isinstance(fluid, Fluid) or temperature is None:
        return
    if side.latent and pressure is not None:
        apart = fluid.saturation(temperature=temperature).pressure - pressure
        if abs(abs(apart) / ATMOSPHERE - 1) < 0.15:
            was, meant = ("absolute", "gauge") if apart > 0 else ("gauge", "absolute")
            yield f"{name}_in is the boiling point if the pressure is {meant}, but its unit says {was}; check the unit"
    elif pressure is None and not side.latent and fluid.name.lower() != "air" and flow and flow.unit:
        gas = fluid.look_up(temperature, ATMOSPHERE)[1] == "gas"
        if gas and flow_unit(flow.unit)[0] == "volume":
            yield f"{name}_flow is a volume of gas at one atmosphere, as that side has no pressure; give it one"


def _of_results(results: list[Result]) -> Iterator[str]:
    labels = {"duty_hot_w": "the hot side's duty", "duty_cold_w": "the cold side's", "duty_w": "the metered duty"}
    for one, other in (("duty_hot_w", "duty_cold_w"), ("duty_hot_w", "duty_w"), ("duty_cold_w", "duty_w")):
        ratios = [result[one] / result[other] for result in results if result[one] is not None and result[other]]
        if ratios and not 0.67 < (ratio := median(ratios)) < 1.5:
            yield f"{labels[one]} is usually {ratio:.3g} times {labels[other]}; suspect the unit of a flow, or a meter"
            break
    reasons = [reason for result in results if "datasheet" in (reason := result["exchanger_reason"] or "")]
    if 2 * len(reasons) > len(results):
        yield f"most rows have no U ({reasons[0]}); suspect the unit of u_clean, the area, a flow, a cp or a density"
    cleanliness = [result["cleanliness"] for result in results if result["cleanliness"] is not None]
    if cleanliness and not 0.1 < (usual := median(cleanliness)) < 2:
        yield f"U is usually {usual:.3g} times u_clean; suspect the unit of that, the area, a flow, a cp or a density"
