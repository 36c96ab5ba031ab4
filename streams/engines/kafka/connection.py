"""How every client reaches the brokers."""

import asyncio
import logging
import re
import ssl
from dataclasses import dataclass
from functools import cached_property
from typing import Any

from aiokafka.errors import KafkaError

from hazardline.models.errors import InputError

from ...plant.kafka import Kafka
from .fenced_brokers import is_fenced
from .oauth import AsyncTokens, Tokens

_ADDRESS = re.compile(r"([\w.-]+|\[[\da-fA-F:.]+\]):(\d{1,5})")


class _Refusals(logging.Filter):
    """kafka-python only logs why it cannot connect, and then raises a bare time-out."""

    def __init__(self) -> None:
        super().__init__()
        self.last: str | None = None

    def filter(self, record: logging.LogRecord) -> bool:
        if str(record.msg).startswith("Bootstrap connection to") and isinstance(record.args, tuple):
            cause = str(record.args[1])
            if not (self.last and re.search("timed? ?out", cause, re.IGNORECASE)):  # the last try is cut short
                self.last = cause
        return False


REFUSALS = _Refusals()


def _is_not_a_stray_failure(record: logging.LogRecord) -> bool:
    """aiokafka also sets a failed write's error on a future that nobody awaits. `Producer` has reported it."""
    error = record.exc_info[1] if record.exc_info else None
    return not (isinstance(error, KafkaError) and str(record.msg).startswith("Future exception was never retrieved"))


@dataclass(frozen=True)
class Connection:
    """The brokers, as `HOST:PORT` or several with commas between, and the plant file's settings for them."""

    settings: Kafka
    brokers: str

    @cached_property
    def servers(self) -> list[str]:
        servers = [server.strip().removeprefix("kafka://").rstrip("/") for server in self.brokers.split(",")]
        if not all((match := _ADDRESS.fullmatch(server)) and int(match[2]) < 65536 for server in servers):
            raise InputError(f"{self.brokers!r} is not a Kafka address; write HOST:PORT, like 127.0.0.1:9092")
        return servers

    @cached_property
    def tls(self) -> ssl.SSLContext | None:
        if not (tls := self.settings.tls):
            return None
        key, file = "ca", tls.ca
        try:
            context = ssl.create_default_context(cafile=tls.ca)
            if tls.certificate:
                key, file = "certificate", tls.certificate
                context.load_cert_chain(tls.certificate, tls.key, password="")
        except OSError as error:
            raise InputError(f"kafka.tls.{key}: {file} cannot be used ({error}); give unencrypted PEM files") from None
        return context

    @cached_property
    def tokens(self) -> Tokens | None:
        sasl, tls = self.settings.sasl, self.settings.tls
        if not sasl or sasl.mechanism != "OAUTHBEARER":
            return None
        return Tokens(sasl, str(tls.ca) if tls and tls.ca else None)

    def options(self) -> dict[str, Any]:
        """Keywords for kafka-python's clients. They hold the password: never log them."""
        _quieten()
        servers = [server for server in self.servers if not is_fenced(server)] or self.servers
        options: dict[str, Any] = {"bootstrap_servers": servers, "ssl_context": self.tls}
        protocol = "SSL" if self.tls else "PLAINTEXT"
        if sasl := self.settings.sasl:
            protocol = f"SASL_{protocol}"
            options["sasl_mechanism"] = sasl.mechanism
            if self.tokens:
                options["sasl_oauth_token_provider"] = self.tokens
            elif sasl.password:
                options["sasl_plain_username"], options["sasl_plain_password"] = sasl.username, sasl.password.reveal()
        return options | {"security_protocol": protocol}

    def async_options(self) -> dict[str, Any]:
        """The same for aiokafka's."""
        return self.options() | ({"sasl_oauth_token_provider": AsyncTokens(self.tokens)} if self.tokens else {})


def gathering(wait_s: float) -> dict[str, int]:
    """Keywords for a consumer whose fetches the broker holds back, unless there is a backlog.

    That batches as well as a pause between fetches does, but each batch is fresh when it comes.
    """
    return {"fetch_max_wait_ms": round(1000 * wait_s), "fetch_min_bytes": 256 * 1024}


async def close_consumer(consumer: Any) -> None:
    """Stop an aiokafka consumer. One that is retrying a fetch raises CancelledError from `stop`, and stays open."""
    if consumer.assignment():
        consumer.unsubscribe()
    await asyncio.sleep(0.01)  # its fetcher now ends the retries
    await close_briefly(consumer)


async def close_briefly(client: Any, patience_s: float = 2.0) -> None:
    """Stop a client, whether or not the brokers answer."""
    stopping = asyncio.create_task(client.stop())
    stopping.add_done_callback(lambda task: task.cancelled() or task.exception())
    await asyncio.wait([stopping], timeout=patience_s)


def _quieten() -> None:
    """The libraries log each retry, ten times a second, and their debug lines hold passwords."""
    level = logging.INFO if logging.getLogger("hazardline").isEnabledFor(logging.DEBUG) else logging.CRITICAL
    for library in ("aiokafka", "faust", "kafka", "mode"):
        logging.getLogger(library).setLevel(level)
    connecting = logging.getLogger("kafka.net.manager")
    connecting.setLevel(logging.WARNING)
    connecting.addFilter(REFUSALS)
    logging.getLogger("asyncio").addFilter(_is_not_a_stray_failure)
