"""The OpenAPI document, from the routes' signatures and the result's fields."""

import inspect
from collections.abc import Sequence
from importlib.metadata import version
from typing import Annotated, Any

import msgspec
from msgspec import Meta, Struct

from ..inputs.message_schemas import message_schemas
from ..monitor.records import Result
from ..plant.fields import FIELDS
from .routing import Route

Schema = dict[str, Any]
_PLACE = "#/components/schemas/{name}"

AnyResult = Annotated[Result, Meta(extra_json_schema={"$ref": _PLACE.format(name="Result")})]
"""A result, for an endpoint's signature."""


class Refusal(Struct):
    """What is wrong, and the mend."""

    error: str


def result_schema() -> Schema:
    types = {"number": "number", "text": "string", "time": "string", "flag": "boolean"}
    properties = {
        name: {"type": [types[field.kind], "null"], "description": field.meaning}
        | ({"format": "date-time"} if field.kind == "time" else {})
        | ({"x-unit": field.unit} if field.unit else {})
        for name, field in FIELDS.items()
    }
    return {"title": "Result", "type": "object", "properties": properties, "required": list(FIELDS)}


def document(routes: Sequence[Route]) -> Schema:
    messages = {name.title() + "Message": schema for name, schema in message_schemas().items()}
    one = {"anyOf": [{"$ref": _PLACE.format(name=name)} for name in messages]}
    schemas = {"Result": result_schema(), "Message": {"anyOf": [one, {"type": "array", "items": one}]}, **messages}
    paths: dict[str, Schema] = {}
    for route in routes:
        paths.setdefault(route.path, {})[route.method.lower()] = _operation(route, schemas)
    return {
        "openapi": "3.1.0",
        "info": {"title": "Hazardline", "version": version("hazardline")},
        "paths": paths,
        "components": {"schemas": schemas, "securitySchemes": {"token": {"type": "http", "scheme": "bearer"}}},
    }


def _operation(route: Route, schemas: Schema) -> Schema:
    """Adds the schemas that it refers to to `schemas`."""

    def content(kind: object) -> Schema:
        (schema,), named = msgspec.json.schema_components([kind], ref_template=_PLACE)
        schemas.update(named)
        return {"text/plain" if kind is str else "application/json": {"schema": schema}}

    summary, _, description = (inspect.getdoc(route.endpoint) or "").partition("\n\n")
    given, refused = content(route.gives or route.signature.return_annotation), content(Refusal)
    answers = {200: "Done", **route.answers}
    operation: Schema = {
        "operationId": route.endpoint.__name__,
        "summary": summary,
        "description": description,
        "security": [{"token": [role]} for role in route.roles],
        "parameters": _parameters(route),
        "responses": {
            **{
                str(code): {"description": text, "content": given if code < 300 else refused}
                for code, text in answers.items()
            },
            "default": {
                "description": "Refused. With 429 and 503, Retry-After says when to ask again",
                "content": refused,
            },
        },
    }
    if route.body:
        operation["requestBody"] = {"content": content(route.body)}
    if route.takes_messages:
        message = {"schema": {"$ref": _PLACE.format(name="Message")}}
        operation["requestBody"] = {"required": True, "content": {"application/json": message}}
    return operation


def _parameters(route: Route) -> list[Schema]:
    properties = msgspec.json.schema_components([route.parameters])[1]["Parameters"]["properties"]
    return [
        {"name": name, "schema": schema}
        | ({"in": "path", "required": True} if f"{{{name}}}" in route.path else {"in": "query"})
        for name, schema in properties.items()
    ]
