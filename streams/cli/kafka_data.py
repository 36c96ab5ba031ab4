"""`data backup` and `data restore` for a plant on Kafka. Each works in a temporary folder, so its own appears whole."""

from contextlib import closing
from pathlib import Path
from tempfile import TemporaryDirectory

from hazardline.models.errors import InputError

from ..engines.kafka.backup import copy_from_topics, copy_to_topics
from ..engines.kafka.client import read_models
from ..plant import Plant
from ..refit.registry_storage import FileStorage
from ..store import Store, backup
from ..store.schema import FILE


def back_up(plant: Plant, brokers: str, data: Path, target: Path) -> list[str]:
    """Returns warnings."""
    if target.exists() and (target.is_file() or any(target.iterdir())):
        raise InputError(f"{target} exists already; name a new folder for the back-up")
    with _beside(target) as temporary:
        folder = Path(temporary)
        if is_copy := _is_copy_of_topics(data):
            backup.restore(data, folder)
        warnings = copy_from_topics(plant, brokers, folder)
        FileStorage(folder).write(read_models(plant, brokers))
        backup.back_up(folder, target)
    shorter = "the trends reach back only as far as the risk topic does; for all of them, give the --data of `run`"
    return warnings if is_copy else [*warnings, shorter]


def restore(plant: Plant, brokers: str, source: Path, data: Path) -> None:
    if any(data.glob("*.sqlite*")):
        raise InputError(f"{data} holds data already; give a new --data, which becomes the folder of `run --kafka`")
    with _beside(data) as temporary:
        folder = Path(temporary)
        backup.restore(source, folder)
        models = FileStorage(folder)
        copy_to_topics(plant, brokers, folder, models.read(""))
        models.path.unlink(missing_ok=True)
        backup.restore(folder, data)


def _beside(folder: Path) -> TemporaryDirectory[str]:
    folder.parent.mkdir(parents=True, exist_ok=True)
    return TemporaryDirectory(dir=folder.parent, prefix="incomplete-")


def _is_copy_of_topics(data: Path) -> bool:
    if not (data / FILE).is_file():
        return False
    with closing(Store(data, read_only=True)) as store:
        return bool(store.note("engine") == "kafka" and store.db.execute("SELECT 1 FROM shapes").fetchone())
