"""What mandates need done in the background."""

import logging
from contextlib import suppress

from firewall.clock import now
from firewall.mandates.standing import up_to_date
from firewall.mandates.unused import refund_unused
from firewall.node.errors import NodeUnavailable
from firewall.periodic import repeat
from firewall.runtime import Runtime
from firewall.store import mandates

log = logging.getLogger(__name__)


async def run(runtime: Runtime) -> None:
    governed = {mandate.agent for mandate in await runtime.store.read(mandates.every)}
    for agent in runtime.settings.config.agents:
        if agent not in governed:
            log.warning("the agent %s has no mandate, so it has no budget limits", agent)

    async def step() -> None:
        await runtime.store.write(lambda db: up_to_date(db, mandates.every(db), now()))
        for chain in runtime.chains:
            # One chain's node must not hold up the refunds on the others.
            with suppress(NodeUnavailable):
                await refund_unused(runtime.store, chain)

    await repeat(step, lambda: runtime.settings.config.poll_interval)
