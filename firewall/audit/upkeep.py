"""The audit trail's chores: summarising floods, dropping old inputs, and signing the result."""

import asyncio
import logging

from firewall.audit import checkpoints, refusals
from firewall.audit.checkpoints import Checkpoint
from firewall.clock import now
from firewall.files import UnusableInput
from firewall.issuer import find_issuer, load_issuer
from firewall.refusal import Refusal
from firewall.runtime import Runtime
from firewall.store import cases
from firewall.store.database import Db

log = logging.getLogger(__name__)


async def run(runtime: Runtime) -> None:
    """At the start, before any request can write an event; at each interval; and at the end."""
    try:
        while True:
            await _tend_quietly(runtime)
            waited = 0
            # By the second, so that a reload's shorter interval applies at once.
            while waited < runtime.settings.config.audit.checkpoint_interval:
                await asyncio.sleep(1)
                waited += 1
    finally:
        await _tend_quietly(runtime)


async def tend(runtime: Runtime) -> Checkpoint:
    """Raises Refusal, or UnusableInput if the issuer key is."""
    config = runtime.settings.config

    def write(db: Db) -> tuple[dict[str, int], Checkpoint, str | None]:
        known = find_issuer(config.state_dir)
        issuer = known or load_issuer(config.state_dir)
        cases.drop_oldest_denied(db, config.audit.denied_inputs)
        totals = refusals.summarise(db, now())
        return totals, *checkpoints.seal(db, issuer, now(), is_new_key=known is None)

    totals, checkpoint, fault = await runtime.store.write(write)
    for agent, total in totals.items():
        log.warning("refused %s %d more times, past audit.refusals_per_hour", agent, total)
    if fault:
        log.error("the audit trail was tampered with: %s", fault)
    return checkpoint


async def _tend_quietly(runtime: Runtime) -> None:
    try:
        await tend(runtime)
    except Refusal as refusal:
        # The store logs its own failure, once.
        log.debug("the audit trail was not signed: %s", refusal.cause)
    except UnusableInput as fault:
        log.error("the audit trail was not signed: %s", fault)
    except Exception:
        log.exception("the audit trail was not signed")
