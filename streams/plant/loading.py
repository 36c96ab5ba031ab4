"""Reading a YAML file into a section, with errors that give the line and the mend."""

import re
import typing
from pathlib import Path
from typing import Any, TypeVar

import yaml
from pydantic import BaseModel, ValidationError
from pydantic_core import ErrorDetails

from hazardline.models.errors import InputError, nearest

from .plant import Origin, Plant
from .section import PlantKeyError

SectionT = TypeVar("SectionT", bound=BaseModel)
KeyPath = tuple[str | int, ...]

_MOST_ERRORS = 8
# The core schema of YAML 1.2, less its other bases: `no`, `1:30` and `007` are text, as a tag's name may be.
_WORDS = {"": None, "~": None, "null": None, "true": True, "false": False}
_INTEGER = re.compile(r"[-+]?(0|[1-9]\d*)")
_UNION_LABEL = re.compile(r"float|int|str|bool|constrained-\w+|[\w-]+\[.*\]")  # the validator's name for one choice
_EXPECTED = {  # by the first word of the validator's kind of error
    **dict.fromkeys(("model", "dict"), "keys and values"),
    **dict.fromkeys(("tuple", "list", "set", "frozen"), "a list, like [a, b]"),
    **dict.fromkeys(("datetime", "date"), "a date, like 2026-01-31 or 2026-01-31T08:00:00Z"),
    **dict.fromkeys(("float", "finite"), "a plain decimal number"),
    "int": "a whole number",
    "bool": "true or false",
    "path": "a file's path",
}
_FLOAT = re.compile(r"[-+]?(\.\d+|(0|[1-9]\d*)(\.\d*)?)([eE][-+]?\d+)?")


def load_plant(path: Path | str) -> Plant:
    """Read and check a plant file."""
    return load(Path(path), Plant)


def parse_plant(text: str, path: Path = Path("plant.yaml")) -> Plant:
    """Check a plant file's text."""
    return parse(text, path, Plant)


def load(path: Path, section: type[SectionT]) -> SectionT:
    """Read a YAML file as `section`, or raise `InputError`."""
    try:
        raw = path.read_bytes()
        text = raw.decode("utf-16" if raw[:2] in (b"\xff\xfe", b"\xfe\xff") else "utf-8-sig")
    except OSError as error:
        raise InputError(f"{path}: {error.strerror}; give the path of a YAML file") from None
    except UnicodeDecodeError as error:
        line = raw.count(b"\n", 0, error.start) + 1
        raise InputError(f"{path}:{line}: byte {raw[error.start]:#x} is not UTF-8; save the file as UTF-8") from None
    return parse(text, path, section)


def parse(text: str, path: Path, section: type[SectionT]) -> SectionT:
    """Check YAML text as `section`, or raise `InputError`."""
    try:
        root = yaml.compose(text, getattr(yaml, "CBaseLoader", yaml.BaseLoader))
        if not isinstance(root, yaml.MappingNode):
            raise InputError(f"{path}:1: expected keys and values, starting with 'version: 1'")
        data = _plain(root, path, {})
    except yaml.MarkedYAMLError as error:
        line = error.problem_mark.line + 1 if error.problem_mark else 1
        opened = f" ({error.context} from line {error.context_mark.line + 1})" if error.context_mark else ""
        mend = "check the indentation (spaces, not tabs), brackets and quotes"
        raise InputError(f"{path}:{line}: not valid YAML: {error.problem}{opened}; {mend}") from None
    except (yaml.YAMLError, RecursionError) as error:
        raise InputError(f"{path}: not valid YAML ({str(error).splitlines()[0]}); save it as plain text") from None
    try:
        checked = section.model_validate(data, context={"folder": path.absolute().parent, "made": {}})
    except ValidationError as error:
        found = sorted(error.errors(), key=lambda details: details["type"] != "extra_forbidden")
        lines = list(dict.fromkeys(_explain(details, root, path, section) for details in found[:200]))
        more = [f"and {len(lines) - _MOST_ERRORS} more"] if len(lines) > _MOST_ERRORS else []
        raise InputError("\n".join(lines[:_MOST_ERRORS] + more)) from None
    if isinstance(checked, Plant):
        checked.__dict__["origin"] = Origin(path.absolute(), data)
    return checked


def _plain(node: yaml.Node, path: Path, done: dict[int, Any]) -> Any:
    if isinstance(node, yaml.ScalarNode):
        text = node.value
        if node.style:
            return text
        if _FLOAT.fullmatch(text):
            return int(text) if _INTEGER.fullmatch(text) else float(text)
        return _WORDS.get(text.lower(), text)
    if id(node) not in done:  # an alias is built once, however often it is used
        is_list = isinstance(node, yaml.SequenceNode)
        done[id(node)] = [_plain(item, path, done) for item in node.value] if is_list else _mapping(node, path, done)
    return done[id(node)]


def _mapping(node: yaml.Node, path: Path, done: dict[int, Any]) -> dict[str, Any]:
    mapping: dict[str, Any] = {}
    for key, value in node.value:
        if not isinstance(key, yaml.ScalarNode):
            raise InputError(f"{path}:{key.start_mark.line + 1}: a key must be a name; put it in quotes")
        if key.value in mapping:
            raise InputError(f"{path}:{key.start_mark.line + 1}: {key.value!r} is given twice; remove or rename one")
        is_tag = key.value == "tag" and isinstance(value, yaml.ScalarNode)  # tag 1.10 is not tag 1.1
        mapping[key.value] = value.value if is_tag else _plain(value, path, done)
    return mapping.pop("<<") | mapping if isinstance(mapping.get("<<"), dict) else mapping


def _explain(details: ErrorDetails, root: yaml.Node, path: Path, section: type[BaseModel]) -> str:
    keys, cause = details["loc"], details.get("ctx", {}).get("error")
    if isinstance(cause, PlantKeyError):
        keys += cause.path
    if details["type"] == "extra_forbidden":
        message = f"unknown key {keys[-1]!r}; {nearest(str(keys[-1]), _known_keys(section, keys[:-1]))}"
    elif details["type"] == "missing" and isinstance(keys[-1], int):
        keys, message = keys[:-1], f"{details['input']!r:.60} is too short; give {int(keys[-1]) + 1} values"
    elif details["type"] == "missing":
        message = f"{keys[-1]!r} is missing; add it"
    elif cause is not None:
        message = str(cause)
    elif details["type"] in ("too_long", "too_short", "string_too_short"):
        most, least = map(details["ctx"].get, ("max_length", "min_length"))
        message = f"{details['input']!r:.60} is too " + (
            f"long; give at most {most}" if most else f"short; give at least {least}"
        )
    elif details["type"] == "string_type":
        message = f"expected one word or text, not {details['input']!r:.60}"
    elif expected := _EXPECTED.get(details["type"].partition("_")[0]):
        message = f"expected {expected}, not {details['input']!r:.60}"
    else:
        message = f"{details['msg'].replace('Input should', 'it should')}, not {details['input']!r:.60}"
        if 1 in map(details.get("ctx", {}).get, ("lt", "le")) and type(share := details["input"]) in (int, float):
            message += f"; for {share:g}%, write {share / 100:g}"
    keys = tuple(key for key in keys if not _UNION_LABEL.fullmatch(str(key)) or _find(root, keys)[1] == len(keys))
    line, depth = _find(root, keys)
    if keys[:1] == ("assets",) and depth >= 2 and (template := _template(root, keys[1])):
        inherited_line, inherited_depth = _find(root, ("templates", template, *keys[2:]))
        if inherited_depth > depth:
            line, keys = inherited_line, ("templates", template, *keys[2:])
    return f"{path}:{line}: {'.'.join(map(str, keys))}{': ' if keys else ''}{message}"


def _child(node: yaml.Node, key: str | int) -> tuple[yaml.Node, yaml.Node] | None:
    if isinstance(node, yaml.MappingNode):
        return next((pair for pair in node.value if pair[0].value == key), None)
    if isinstance(node, yaml.SequenceNode) and isinstance(key, int) and key < len(node.value):
        return node.value[key], node.value[key]
    return None


def _find(node: yaml.Node, keys: KeyPath) -> tuple[int, int]:
    """The line of the deepest of `keys` that the file has, and how many it has. A union's labels are passed over."""
    line, depth = 1, 0
    for key in keys:
        if found := _child(node, key):
            line, depth, node = found[0].start_mark.line + 1, depth + 1, found[1]
    return line, depth


def _template(node: yaml.Node, asset: str | int) -> str | None:
    for key in ("assets", asset, "template"):
        if not (found := _child(node, key)):
            return None
        node = found[1]
    return str(node.value)


def _known_keys(annotation: Any, keys: KeyPath) -> list[str]:
    if isinstance(annotation, type) and issubclass(annotation, BaseModel):
        fields = {field.alias or name: field for name, field in annotation.model_fields.items()}
        if not keys:
            return list(fields)
        return _known_keys(fields[str(keys[0])].annotation if keys[0] in fields else annotation, keys[1:])
    rest = keys[1:] if typing.get_origin(annotation) in (dict, list, tuple) else keys
    return [key for argument in typing.get_args(annotation) for key in _known_keys(argument, rest)]
