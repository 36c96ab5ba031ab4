"""A TLS client's context, from the files that a section of the plant file names."""

import ssl
from pathlib import Path

from hazardline.models.errors import InputError

from .secrets import Secret


def client_context(
    ca: Path | None, certificate: Path | None, key: Path | None, password: Secret | None
) -> ssl.SSLContext:
    try:
        context = ssl.create_default_context(cafile=ca)
        if certificate:  # with no password at all, OpenSSL would prompt for one
            context.load_cert_chain(certificate, key, password.reveal() if password else "")
    except OSError as error:
        files = ", ".join(str(file) for file in (ca, certificate, key) if file)
        raise InputError(f"cannot use {files}: {error}; give PEM files") from None
    return context
