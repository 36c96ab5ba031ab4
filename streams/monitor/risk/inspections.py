"""What the inspections and repairs of one life add up to."""

from collections.abc import Sequence
from dataclasses import dataclass, replace
from typing import NamedTuple

from hazardline.models.inspection import YEAR, life_from_wall_loss
from hazardline.models.times import timestamp

from ...plant import Asset, Plant
from .state import Work

_OVERSIZE = 1.25  # a wall can be made, or gauged, somewhat over its nominal thickness


class Wall(NamedTuple):
    time: float
    thickness: float


@dataclass(frozen=True, slots=True)
class InspectionHistory:
    """Grades are strings such as "AB"."""

    cracking_since: float
    grades: str = ""
    thinning_grades: str = ""
    cracking_grades: str = ""
    undetected: float = 1.0  # the share of defects that every inspection so far would have missed
    bundle_life: float | None = None  # the age at failure that the last wall reading or estimate predicts
    bundle_grade: str = ""  # of the inspection that made it
    walls: tuple[Wall, ...] = ()  # the wall when new or repaired, and each reading since
    corrosion_rate: float = 0.0  # measured wall loss, m/s
    flags: frozenset[str] = frozenset()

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
            return replace(self, flags=flags, undetected=1.0 if cracked else self.undetected)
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
        inspections, thickness, loss = self, work.details.get("thickness_m"), work.details.get("wall_loss")
        left = work.details.get("remaining_life_s")
        if asset.damage and asset.damage.thinning and (thickness, loss) != (None, None):
            wall = Wall(work.time, float(thickness or (1 - float(loss or 0)) * asset.damage.thinning.thickness))
            # The long-term and the short-term rate. Over less than a year, the gauge's error would swamp either.
            earlier = [each for each in self.walls if wall.time - each.time >= YEAR]
            rates = [(each.thickness - wall.thickness) / (wall.time - each.time) for each in earlier[:1] + earlier[-1:]]
            inspections = replace(
                self, walls=(*self.walls, wall), corrosion_rate=max(rates, default=self.corrosion_rate)
            )
        if not (bundle := asset.bundle):
            return inspections if left is None else replace(inspections, flags=self.flags | {"unused-estimate"})
        lives = [] if left is None else [max(work.age_s + float(left), 1.0)]
        if thickness and bundle.thickness:
            loss = max(1 - float(thickness) / bundle.thickness, 0.0)
        elif thickness:
            inspections = replace(inspections, flags=self.flags | {"unused-thickness"})
        if loss and work.age_s > 0:
            lives.append(life_from_wall_loss(float(loss), work.age_s, bundle.remaining_wall))
        return replace(inspections, bundle_life=min(lives), bundle_grade=grade) if lives else inspections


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
