"""Live sources."""

from ...service import Service


async def run_sources(service: Service) -> None:
    """Run until cancelled."""
