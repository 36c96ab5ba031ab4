"""Alarms and the heartbeat, sent to other systems."""

import asyncio

from ...service import Service


async def deliver(service: Service) -> None:
    """Run until cancelled."""
    await asyncio.Event().wait()
