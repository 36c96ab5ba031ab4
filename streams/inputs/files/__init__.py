"""Files of readings, events, life data and histories, all read by `tables.read_table`."""

from ...tables import FileOptions, Histories, LifeData, read_histories, read_life_data, read_table
from .recording import Recording, read_recording

__all__ = [
    "FileOptions",
    "Histories",
    "LifeData",
    "Recording",
    "read_histories",
    "read_life_data",
    "read_recording",
    "read_table",
]
