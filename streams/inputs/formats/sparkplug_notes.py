"""Keeps the births of Sparkplug nodes that post over HTTP in the store, since no rebirth can be asked of them."""

import sqlite3
from collections.abc import Iterator
from contextlib import contextmanager, suppress

import msgspec

from ...store import Store
from .sparkplug import Session, Sparkplug, node_of


@contextmanager
def kept_in(store: Store, name: str, sparkplug: Sparkplug, topic: str) -> Iterator[None]:
    """Around reading one message in the format `name`, and making it durable."""
    if not (node := node_of(topic)):
        yield
        return
    key = f"sparkplug.1.{name}.{'/'.join(node)}"
    if not sparkplug.knows(node) and (noted := store.note(key)):
        sparkplug.resume(msgspec.convert(noted, Session, str_keys=True), store.note(f"{key}/seq"))
    try:
        yield
    except BaseException:
        sparkplug.expect_again(node)
        raise
    with suppress(sqlite3.OperationalError), store.transaction():  # a full disk has its own alarm
        if node in sparkplug.reborn:
            store.set_note(key, sparkplug.session(node))
        store.set_note(f"{key}/seq", sparkplug.sequence(node))
    sparkplug.reborn.discard(node)
