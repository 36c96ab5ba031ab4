"""The JSON Schemas of Hazardline's own messages."""

from typing import Any

from ..plant.risk import EVENT_DETAILS
from .messages import EVENT_KINDS, MAX_ITEMS, MAX_NAME, MAX_NOTE


def message_schemas() -> dict[str, dict[str, Any]]:
    """JSON Schemas of `reading`, `row`, `event` and `void`. A message is one of them, or an array of them."""
    name = {"type": "string", "minLength": 1, "maxLength": MAX_NAME}
    time = {"type": ["string", "number"], "description": "ISO 8601, or seconds or milliseconds since 1970"}
    value = {"type": ["number", "boolean", "string", "null"], "description": "In the input's unit. Null is bad quality"}
    quality = {"type": "string", "examples": ["good", "bad", "uncertain"], "default": "good"}
    correction = {"type": "boolean", "description": "It replaces the value given for this time", "default": False}
    span = {"until": time, "inputs": {"type": "array", "items": name, "description": "Of an exclusion. Default: all"}}
    signed = {"by": name, "note": {"type": "string", "maxLength": MAX_NOTE}}
    values = {"type": "object", "additionalProperties": value, "maxProperties": MAX_ITEMS}
    details = {
        key: {"type": ["string", "number", "boolean"], "description": field.description or key.replace("_", " ")}
        for section in EVENT_DETAILS.values()
        for key, field in section.model_fields.items()
    }
    shapes: dict[str, tuple[dict[str, Any], dict[str, Any]]] = {
        "reading": ({"tag": name, "time": time, "value": value}, {"quality": quality, "correction": correction}),
        "row": ({"time": time, "values": values}, {"quality": quality, "correction": correction}),
        "event": (
            {"asset": name, "time": time, "event": {"enum": list(EVENT_KINDS)}},
            {"id": name, **signed, **span, **details},
        ),
        "void": ({"asset": name, "event": {"const": "void"}, "id": name}, signed),
    }
    return {
        title: {"title": title, "type": "object", "required": list(required), "properties": required | optional}
        for title, (required, optional) in shapes.items()
    }
