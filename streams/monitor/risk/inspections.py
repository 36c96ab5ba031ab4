"""What the inspections and repairs of one life add up to."""

from collections.abc import Sequence
from dataclasses import dataclass, replace
from math import inf
from typing import NamedTuple

from hazardline.models.inspection import YEAR, life_from_wall_loss
from hazardline.models.times import timestamp

from ...plant import Asset, Plant
from .state import Work

_OVERSIZE = 1.25  # a wall can be made, or gauged, somewhat over its nominal thickness


class Wall(NamedTuple):
    time: float
    thickness: float


class PredictedLife(NamedTuple):
    age_s: float  # at failure
    grade: str  # of the inspection that predicts it


@dataclass(frozen=True, slots=True)
class InspectionHistory:
    """Grades are strings such as "AB"."""

    cracking_since: float
    grades: str = ""
    thinning_grades: str = ""
    cracking_grades: str = ""
    undetected: float = 1.0  # the share of defects that every inspection so far would have missed
    predictions: tuple[PredictedLife, ...] = ()  # the one in force, after any longer ones of a better grade
    walls: tuple[Wall, ...] = ()  # the wall when new or repaired, and each reading since
    corrosion_rate: float = 0.0  # measured wall loss, m/s
    losses: tuple[tuple[float, float], ...] = ()  # a bundle's readings: the time, and the share of the wall lost
    flags: frozenset[str] = frozenset()

    @property
    def bundle_life(self) -> float | None:
        """The age at failure that the wall reading or estimate in force predicts."""
        return self.predictions[-1].age_s if self.predictions else None

    def after(self, work: Work, asset: Asset) -> "InspectionHistory":
        """The history after one more inspection or repair."""
        if work.kind == "inspection":
            return self._inspected(work, asset)
        details = work.details
        walls = (Wall(work.time, float(details["thickness_m"])),) if "thickness_m" in details else self.walls
        mended = {"cracks-found"} if details.get("mechanism") == "cracking" else set()
        return replace(self, walls=walls, flags=self.flags - mended)

    def _inspected(self, work: Work, asset: Asset) -> "InspectionHistory":
        details, plan = work.details, asset.plan
        grade = str(details.get("effectiveness", plan.effectiveness) or "")
        detection = details.get("detection_probability", plan.detection_probability)
        flags = self.flags | {"cracks-found"} if details.get("cracks_found") else self.flags
        cracked = "cracks-found" in flags  # looking at a crack does not make it safer
        wall = self.walls[0].thickness if self.walls else asset.new_wall
        if wall and float(details.get("thickness_m", 0.0)) > _OVERSIZE * wall:
            grade, flags = "E", flags | {"impossible-thickness"}
        if not grade if asset.bundle or asset.annual else detection is None and grade != "E":
            flags |= {"ungraded-inspection"}
        if grade == "E":
            return replace(self, flags=flags, undetected=1.0 if cracked else self.undetected)._measured(
                work, asset, "E"
            )
        cracking = grade if details.get("mechanism") != "thinning" and not cracked else ""
        return replace(
            self,
            grades=self.grades + grade,
            thinning_grades=self.thinning_grades + (grade if details.get("mechanism") != "cracking" else ""),
            cracking_grades=self.cracking_grades + cracking,
            cracking_since=work.time if cracking else self.cracking_since,
            undetected=1.0 if cracked else self.undetected * (1 - float(detection or 0.0)),
            flags=flags,
        )._measured(work, asset, grade)

    def _measured(self, work: Work, asset: Asset, grade: str) -> "InspectionHistory":
        """With the wall or the life that was found. Grade E earns no credit, so only its bad news counts."""
        inspections, thickness, loss = self, work.details.get("thickness_m"), work.details.get("wall_loss")
        left = work.details.get("remaining_life_s")
        if asset.damage and asset.damage.thinning and (thickness, loss) != (None, None):
            wall = Wall(work.time, float(thickness or (1 - float(loss or 0)) * asset.damage.thinning.thickness))
            # The long-term and the short-term rate. Over less than a year, the gauge's error would swamp either.
            earlier = [each for each in self.walls if wall.time - each.time >= YEAR]
            rates = [(each.thickness - wall.thickness) / (wall.time - each.time) for each in earlier[:1] + earlier[-1:]]
            rate, last = max(rates, default=self.corrosion_rate), self.walls[-1]
            expected = last.thickness - max(asset.damage.thinning.rate, self.corrosion_rate) * (wall.time - last.time)
            if grade != "E" or wall.thickness < expected:
                rate = max(rate, self.corrosion_rate) if grade == "E" else rate
                inspections = replace(self, walls=(*self.walls, wall), corrosion_rate=rate)
        if not (bundle := asset.bundle):
            return inspections if left is None else replace(inspections, flags=self.flags | {"unused-estimate"})
        lives = [] if left is None else [max(work.age_s + float(left), 1.0)]
        if thickness and bundle.thickness:
            loss = max(1 - float(thickness) / bundle.thickness, 0.0)
        elif thickness:
            inspections = replace(inspections, flags=self.flags | {"unused-thickness"})
        if loss and work.age_s > 0:
            lives.append(life_from_wall_loss(float(loss), work.age_s, bundle.remaining_wall))
            lives.append(work.age_s + self._short_term_life(work.time, float(loss), bundle.remaining_wall))
        no_worse = min(lives, default=inf) >= (self.bundle_life or inf)
        if loss is not None and not (grade == "E" and no_worse):
            inspections = replace(inspections, losses=(*self.losses, (work.time, float(loss))))
        if not lives or (grade == "E" and no_worse):
            return inspections
        # A poorer grade has less weight, so its shorter life alone could lower the risk.
        new = PredictedLife(min(lives), grade or "E")
        better = [each for each in self.predictions if each.grade < new.grade and each.age_s >= new.age_s]
        return replace(inspections, predictions=(*better, new))

    def _short_term_life(self, time: float, loss: float, remaining_wall: float) -> float:
        """Seconds until a bundle's wall is at its minimum, at the rate since the last reading a year or more before.

        Infinite if there is no such rate, or if the wall is there already, which the long-term rate dates.
        """
        rates = [(loss - lost) / (time - then) for then, lost in self.losses if time - then >= YEAR]
        spare = 1 - remaining_wall - loss
        return spare / rates[-1] if rates and rates[-1] > 0 and spare > 0 else inf


def inspection_history(
    plant: Plant, asset: Asset, began: float, until: float, events: Sequence[Work]
) -> tuple[InspectionHistory, float]:
    """The history of the life that `began`, from its events and the plant file, and the time until which it holds."""
    work = list(events)
    for inspection in asset.inspections:
        time = timestamp(inspection.date, plant.zone)
        if not any(each.kind == "inspection" and each.time == time for each in events):  # the same one, sent too
            work.append(Work(time, time - began, "inspection", inspection.details()))
    thinning = asset.damage and asset.damage.thinning
    inspections = InspectionHistory(began, walls=(Wall(began, thinning.thickness),) if thinning else ())
    for each in sorted(work, key=lambda each: each.time):
        if each.time > until:
            return inspections, each.time
        if each.time >= began:
            inspections = inspections.after(each, asset)
    return inspections, float("inf")
