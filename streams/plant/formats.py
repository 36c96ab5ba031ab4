"""The plant file's `formats` section, and the presets: where a gateway's payload keeps its readings."""

import re
from collections.abc import Mapping
from fnmatch import fnmatchcase
from typing import Any, Literal, Self
from urllib.parse import urlsplit

import jmespath
from jmespath.exceptions import JMESPathError
from jmespath.functions import Functions
from pydantic import field_validator, model_validator

from hazardline.models.errors import nearest

from ..files.tables.options import QualityCodes
from .secrets import Secret
from .section import File, PlantKeyError, Section, at

NATIVE = "hazardline"
"""The name of Hazardline's own messages, which need no mapping."""

Expressions = str | tuple[str, ...] | None
"""JMESPath. Of a list, the first that finds something counts."""

EXPRESSION_KEYS = ("each", "tag", "value", "values", "time", "quality", "unit", "device", "sender")
_LONGEST_EXPRESSION = 500

_TELEGRAF = {
    "values": "fields",
    "time": "timestamp",
    "unit": ("tags.unit", "fields.unit"),
    "device": "name",
    "sender": "[name, tags]",
}
_RECORD = {
    "tag": ("tag", "tagName", "tag_name", "name", "id"),
    "value": "value",
    "values": ("values", "@"),
    "time": ("time", "timestamp", "ts", "timestamp_ms"),
    "unit": "unit",
}
_BY_DEVICE = "length(values(@)[?type(@) != 'array']) == `0` && named(@) || @"
PRESETS: dict[str, dict[str, Any]] = {
    "kepware": {
        "each": "values",
        "tag": "id",
        "value": "v",
        "time": ("t", "_message.timestamp"),
        "quality": "q",
        "unit": "unit",
    },
    "telegraf": {"each": ("metrics", "@"), **_TELEGRAF},
    "line-protocol": {"encoding": "line-protocol", "undated": "arrival", **_TELEGRAF},
    "thingsboard": {
        "each": _BY_DEVICE,
        "values": ("values", "@"),
        "time": "ts",
        "unit": ("unit", "values.unit"),
        "device": "_name",
        "undated": "arrival",
    },
    "umh": {"values": "@", "time": "timestamp_ms", "unit": "unit", "device": "_levels"},
    "connect-json": {"encoding": "connect-json", **_RECORD},
    "avro": {"encoding": "avro", **_RECORD},
    "sparkplug-b": {"encoding": "sparkplug-b"},
}


class Registry(Section):
    """A schema registry with Confluent's REST interface."""

    url: str
    username: str | None = None
    password: Secret | None = None
    ca: File | None = None
    """The authorities to trust. Default: the system's."""

    @field_validator("url")
    @classmethod
    def _http(cls, url: str) -> str:
        if "@" in url:
            raise ValueError("a URL may not hold a user or a password; use the keys username and password")
        if urlsplit(url).scheme not in ("http", "https") or not urlsplit(url).hostname:
            raise ValueError(f"{url!r} is not a registry; write it like https://HOST:8081")
        return url.rstrip("/")

    @model_validator(mode="after")
    def _complete(self) -> Self:
        if self.password and not self.username:
            raise PlantKeyError(("password",), "'password' needs 'username'; add it")
        return self


class Format(Section):
    """How a payload becomes readings. `each` is applied to the message, and the other expressions to each record."""

    like: str | None = None
    """The preset whose keys apply where this format gives none. A format with a preset's name is like that one."""
    encoding: Literal["json", "line-protocol", "connect-json", "avro", "sparkplug-b"] = "json"
    each: Expressions = None
    """The message's records. Default: the message is one."""
    tag: Expressions = None
    """The name of a record's one `value`."""
    value: Expressions = None
    values: Expressions = None
    """An object of values by name."""
    time: Expressions = None
    undated: Literal["reject", "arrival"] = "reject"
    """What becomes of a record with no time."""
    quality: Expressions = None
    quality_codes: QualityCodes | None = None
    """How numeric qualities are read."""
    unit: Expressions = None
    """The record's unit, which must agree with the input's."""
    device: Expressions = None
    """Text, or a list of it, that may stand before a name in a tag, as in `pump-1.temp`."""
    sender: Expressions = None
    """What tells two senders of one name apart. Default: `device`."""
    registry: Registry | None = None
    """Avro: where schemas are looked up by the id that starts each message."""
    schema_file: File | None = None
    """Avro: the schema of messages that name none."""

    def expressions(self, key: str) -> tuple[str, ...]:
        given: Expressions = getattr(self, key)
        return (given,) if isinstance(given, str) else given or ()

    @model_validator(mode="before")
    @classmethod
    def _from_the_preset(cls, data: Any) -> Any:
        if not isinstance(data, dict) or (like := data.get("like")) is None:
            return data
        if str(like) not in PRESETS:
            raise PlantKeyError(("like",), f"there is no preset {like!r}; {nearest(str(like), PRESETS)}")
        replaced = ("values",) if "value" in data or "tag" in data else ("tag", "value") if "values" in data else ()
        return {key: given for key, given in PRESETS[like].items() if key not in replaced} | data

    @model_validator(mode="after")
    def _complete(self) -> Self:
        for key in EXPRESSION_KEYS:
            for expression in self.expressions(key):
                if fault := _fault(expression):
                    raise PlantKeyError((key,), fault)
        for key in ("registry", "schema_file"):
            if getattr(self, key) and self.encoding != "avro":
                raise PlantKeyError((key,), f"{key!r} applies only to Avro; remove it, or add 'like: avro'")
        if self.registry and self.schema_file:
            raise PlantKeyError(("schema_file",), "give 'registry' or 'schema_file', not both")
        if self.encoding == "sparkplug-b":
            for key in sorted(self.model_fields_set - {"like", "encoding"}):
                raise PlantKeyError((key,), f"{key!r} does not apply to Sparkplug B, whose layout is fixed; remove it")
        elif bool(self.tag) != bool(self.value) or not (self.value or self.values):
            raise ValueError("say where the readings are: give 'tag' and 'value', or 'values'")
        elif not self.time and self.undated == "reject":
            raise ValueError("say where the time is: give 'time', or 'undated: arrival'")
        return self


def _fault(expression: str) -> str | None:
    if len(expression) > _LONGEST_EXPRESSION:
        return f"the expression has {len(expression)} characters; shorten it to {_LONGEST_EXPRESSION}"
    try:
        nodes = [jmespath.compile(expression).parsed]
    except (JMESPathError, RecursionError):
        return f"{expression!r} is not JMESPath; write it like data.temp, and put a name with a '-' in double quotes"
    while nodes:
        node = nodes.pop()
        nodes += [child for child in node["children"] if isinstance(child, dict)]
        if node["type"] == "function_expression" and node["value"] not in (known := [*_FUNCTIONS, "named"]):
            return f"there is no function {node['value']!r}; {nearest(node['value'], known)}"
    return None


_FUNCTIONS = sorted(Functions.FUNCTION_TABLE)


def with_presets(formats: Any) -> Any:
    """The section as it is written, where a preset's name stands for `like`."""
    if not isinstance(formats, dict):
        return formats
    return {
        name: {"like": name} | keys if name in PRESETS and isinstance(keys, dict) else keys
        for name, keys in formats.items()
    }


def format_names(formats: Mapping[str, Format]) -> list[str]:
    """All that a plant can read, its own first."""
    return list(dict.fromkeys((NATIVE, *formats, *PRESETS)))


def find_format(formats: Mapping[str, Format], name: str | None) -> Format | None:
    """None stands for Hazardline's own messages. Raises ValueError."""
    if name is None or name == NATIVE:
        return None
    if name not in formats and name not in PRESETS:
        raise ValueError(f"there is no format {name!r:.80}; use one of: {', '.join(format_names(formats))}")
    return formats.get(name) or Format(like=name)


def format_of_topic(given: str | Mapping[str, str] | None, topic: str) -> str | None:
    """What `kafka.format` says of a sensor topic."""
    if given is None or isinstance(given, str):
        return given
    return given.get(topic) or next((name for pattern, name in given.items() if fnmatchcase(topic, pattern)), None)


def check_formats(
    formats: Mapping[str, Format], of_sources: Mapping[str, str | None], of_kafka: str | Mapping[str, str] | None
) -> None:
    """Raise `PlantKeyError` for a name that no format has, or can have."""
    used: dict[tuple[str, ...], str | None] = {("sources", key, "format"): name for key, name in of_sources.items()}
    if isinstance(of_kafka, Mapping):
        used |= {("kafka", "format", topic): name for topic, name in of_kafka.items()}
    else:
        used["kafka", "format"] = of_kafka
    for name in formats:
        if name == NATIVE or not re.fullmatch(r"[\w.-]+", name):
            raise PlantKeyError(("formats", name), f"{name!r} cannot name a format; choose another name")
    for path, wanted in used.items():
        with at(*path):
            find_format(formats, wanted)
