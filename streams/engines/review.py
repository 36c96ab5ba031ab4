"""The warnings on a dataset that `check` and `replay` both give."""

from time import time

from hazardline.models.times import iso

from ..files.exports import Dataset
from ..files.exports.inputs_seen import sample_of
from ..files.exports.plausibility import data_warnings
from ..plant import Plant
from .replay import replay


def review(plant: Plant, dataset: Dataset) -> list[str]:
    """How the files were read, and what in them suggests a wrong unit, tag or limit."""
    seen = sample_of(plant, dataset)
    results = (result for output in replay(plant, seen.moments) for result in output.results)
    found = [*dataset.warnings(plant), *data_warnings(plant, seen, results)]
    if (span := dataset.rows.span()) and span[1] > time() + plant.max_ahead:
        found.append(
            f"the data runs to {iso(span[1])}, in the future; if that date is mistyped, ages and POF are wrong"
        )
    return found
