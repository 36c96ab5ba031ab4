"""A password, token or key that the plant file points to and never holds."""

import os
from collections.abc import Iterator
from typing import Self

from pydantic import Field, model_validator

from hazardline.models.errors import InputError

from .section import File, Section


class Secret(Section):
    """`{env: NAME}` or `{file: PATH}`. It is read when it is needed, so `check` and `replay` work without it."""

    env: str | None = Field(None, min_length=1)
    """The environment variable that holds it."""
    file: File | None = None
    """The file that holds it, relative to the plant file."""

    def reveal(self) -> str:
        """The secret, without the white space around it. Raises `InputError` if it is absent or empty."""
        if self.file is None:
            place, text = f"the environment variable {self.env}", os.environ.get(self.env or "", "")
        else:
            place = f"the file {self.file}"
            try:
                text = self.file.read_text(encoding="utf-8-sig")
            except OSError as error:
                raise InputError(f"{self.file}: {error.strerror}; the plant file reads a secret from it") from None
            except UnicodeDecodeError:
                raise InputError(f"{self.file} is not UTF-8; save the secret as plain text") from None
        if not text.strip():
            raise InputError(f"{place} holds no secret, and the plant file needs one there; set it")
        return text.strip()

    @model_validator(mode="before")
    @classmethod
    def _one_place(cls, data: object) -> object:
        if not isinstance(data, dict | cls):  # pydantic's own message would repeat the secret
            raise ValueError("a secret does not belong in the plant file; write {env: NAME} or {file: PATH}")
        return data

    @model_validator(mode="after")
    def _complete(self) -> Self:
        if (self.env is None) == (self.file is None):
            raise ValueError("give exactly one of env and file")
        return self


def secrets_in(value: object) -> Iterator[Secret]:
    """In a section, or a list or mapping of them, at any depth."""
    if isinstance(value, Secret):
        yield value
    elif isinstance(value, Section | dict | list | tuple):
        for inner in dict(value).values() if isinstance(value, Section | dict) else value:
            yield from secrets_in(inner)
