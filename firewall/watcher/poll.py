"""One look at a chain, and the settling of what it shows."""

from dataclasses import dataclass, field, replace

from decoders.logs import inner_failures_in_logs
from decoders.primitives import Address, to_hex
from firewall import breaker
from firewall.chain import Chain
from firewall.clock import now
from firewall.settings import Settings
from firewall.store import bindings, intents, protected, settlements
from firewall.store.bindings import Binding
from firewall.store.database import Db, Store
from firewall.store.settlements import Settlement
from firewall.watcher import settling
from firewall.watcher.evidence import Receipt, Seen, block_hash
from firewall.watcher.settling import Departure
from firewall.watcher.verification import differing_fields, read_effects


@dataclass(slots=True)
class Poll:
    chain: Chain
    chain_id: int
    store: Store
    settings: Settings
    final_block: int
    """The newest block that has enough confirmations."""
    counts: dict[Address, int]
    """Each watched account's transaction count at that block."""
    _hashes: dict[int, str | None] = field(default_factory=dict)

    @property
    def interval(self) -> int:
        return self.settings.config.poll_interval

    async def is_final(self, receipt: Receipt) -> bool:
        number = receipt.block_number
        if number <= self.final_block and number not in self._hashes:
            self._hashes[number] = await block_hash(self.chain.node, number)
        return self._hashes.get(number) == receipt.block_hash

    async def settle(self, seen: Seen, receipt: Receipt) -> None:
        """Decides whose a mined transaction is, by its fields rather than by who sent it on."""

        def read(db: Db) -> list[tuple[Binding, bool]]:
            found = bindings.on_nonce(db, self.chain_id, seen.sender, seen.nonce)
            return [(b, seen.hash in bindings.sent_hashes(db, b)) for b in reversed(found)]

        found = await self.store.read(read)
        candidates = [
            b for b, _ in sorted(found, key=lambda pair: not pair[1]) if b.state != "void"
        ]
        for binding in candidates:
            if not differing_fields(binding, seen):
                return await self.settle_binding(binding, seen.hash, receipt, seen.last_nonce)
        reported = {binding.id for binding, has_hash in found if has_hash}
        settled = self.settlement(seen.sender, seen.nonce, seen.hash, receipt)
        settled = replace(settled, last_nonce=seen.last_nonce)
        return await self.store.write(lambda db: self.record_foreign(db, settled, seen, reported))

    async def settle_binding(
        self, binding: Binding, mined_hash: bytes, receipt: Receipt, last_nonce: int | None = None
    ) -> None:
        intent, expected = await self.store.read(
            lambda db: (
                intents.get(db, binding.intent_id),
                settling.expectation(db, binding.intent_id),
            )
        )
        registry = self.settings.policy_of(intent.agent).registry(self.chain_id, self.chain.config)
        effects = await read_effects(self.chain.node, receipt, expected, registry)
        accounts = expected.actual.accounts if expected else frozenset()
        failed_within = not accounts.isdisjoint(inner_failures_in_logs(receipt.logs))
        settled = replace(
            self.settlement(binding.signer, binding.signable.nonce, mined_hash, receipt),
            last_nonce=last_nonce,
            binding_id=binding.id,
            succeeded=receipt.succeeded and not failed_within,
            failed_within=receipt.succeeded and failed_within,
            movements=effects.movements,
            outflows=effects.outflows,
        )

        def write(db: Db) -> None:
            # If it was voided meanwhile, the next poll looks again.
            if bindings.get(db, binding.id).state in ("unsent", "forwarded", "lost"):
                settling.settle_own(db, binding, settled, effects.takeovers, now())

        await self.store.write(write)

    def record_foreign(
        self, db: Db, settled: Settlement, seen: Seen | None, reported: set[int]
    ) -> None:
        """`seen` is None if the nonce was not used by a transaction that the account sent."""
        assert settled.nonce is not None
        if settlements.of_nonce(db, self.chain_id, settled.signer, settled.nonce):
            return
        departures, alarmed = [], set()
        for binding in bindings.on_nonce(db, self.chain_id, settled.signer, settled.nonce):
            agent = intents.get(db, binding.intent_id).agent
            is_suspect = binding.id in reported or self._is_exclusive(agent, settled.signer)
            if seen and is_suspect and binding.state in ("unsent", "forwarded"):
                if not (fields := differing_fields(binding, seen)):
                    return
                departures.append(Departure(binding, fields))
                alarmed.add(agent)
        settling.settle_foreign(db, settled, departures, now())
        for account in protected.on_chain(db, self.chain_id):
            if account.address == settled.signer and account.next_nonce <= settled.nonce:
                if account.agent not in alarmed:
                    by = f"by {to_hex(settled.hash)}" if settled.hash else "by a transaction"
                    used = f"nonce {settled.nonce} of {settled.signer} on chain {self.chain_id}"
                    reason = f"{used} was used {by}, which the firewall never passed"
                    breaker.trip(db, account.agent, "bypass", reason, now())
                # One alarm covers all that has happened so far.
                protected.advance(db, account, self.counts.get(account.address, 0))

    def settlement(
        self, signer: Address, nonce: int | None, mined_hash: bytes, receipt: Receipt
    ) -> Settlement:
        return Settlement(
            self.chain_id,
            signer,
            nonce,
            nonce,
            None,
            mined_hash,
            receipt.block_number,
            receipt.block_hash,
            receipt.succeeded,
            receipt.gas_used,
            receipt.fee,
        )

    def _is_exclusive(self, agent: str, account: Address) -> bool:
        config = self.settings.config.agents.get(agent)
        return config is None or account not in config.shared_accounts
