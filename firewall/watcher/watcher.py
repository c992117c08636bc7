"""The loop that watches one chain. It keeps its place in the store, so a restart loses nothing."""

from dataclasses import dataclass
from functools import partial

from decoders.primitives import Address, to_hex
from firewall import lifecycle
from firewall.chain import Chain
from firewall.clock import now
from firewall.config.schema import Config
from firewall.node.errors import counter
from firewall.periodic import repeat
from firewall.runtime import Runtime
from firewall.store import bindings, protected, settlements
from firewall.store.bindings import Binding
from firewall.store.database import Db
from firewall.store.protected import Protected
from firewall.watcher import settling
from firewall.watcher.bypass import Nonces
from firewall.watcher.evidence import block_hash
from firewall.watcher.pending import Pending
from firewall.watcher.poll import Poll

_DEEPEST_REORG = 256


@dataclass(frozen=True, slots=True)
class _Watched:
    forwarded: dict[Binding, tuple[bytes, ...]]
    waiting: list[Binding]
    """Transactions that are unsent or pending."""
    accounts: set[Address]
    newly_protected: list[tuple[str, Address]]


class Watcher:
    def __init__(self, runtime: Runtime, chain: Chain) -> None:
        self._runtime = runtime
        self._chain = chain
        self._pending = Pending()
        self._nonces = Nonces()

    async def run(self) -> None:
        await repeat(self.poll, lambda: self._runtime.settings.config.poll_interval)

    async def poll(self) -> None:
        store, settings, node = self._runtime.store, self._runtime.settings, self._chain.node
        await store.write(lambda db: lifecycle.expire_overdue(db, now()))
        chain_id = await node.chain_id()
        # The node client checks every answer to eth_chainId, which notices a swapped node.
        _, latest = await node.batch([("eth_chainId", ()), ("eth_blockNumber", ())])
        head = counter(latest)
        await self._undo_reorgs(chain_id, head)

        watched = await store.write(partial(_what_to_watch, chain_id, settings.config))
        final_block = max(head - self._chain.config.confirmations + 1, 0)
        accounts = sorted(watched.accounts)
        counts = await self._counts(accounts, final_block)
        if watched.newly_protected:
            # From the head: what was mined before protection began is not a bypass.
            starts = await self._counts([account for _, account in watched.newly_protected], head)
            for agent, account in watched.newly_protected:
                start = Protected(chain_id, account, agent, starts[account])
                await store.write(partial(protected.add, account=start))

        poll = Poll(self._chain, chain_id, store, settings, final_block, counts)
        await self._pending.follow(poll, watched.forwarded)
        await self._nonces.account_for(poll, watched.waiting)

    async def _counts(self, accounts: list[Address], block: int) -> dict[Address, int]:
        questions = [("eth_getTransactionCount", (to_hex(each), hex(block))) for each in accounts]
        replies = await self._chain.node.batch(questions)
        return dict(zip(accounts, map(counter, replies), strict=True))

    async def _undo_reorgs(self, chain_id: int, head: int) -> None:
        """If the newest settlement's block is still on the chain, so are all before it."""
        store = self._runtime.store
        while newest := await store.read(lambda db: settlements.newest(db, chain_id)):
            # A node that is behind that block cannot say.
            if not 0 <= head - newest.block_number <= _DEEPEST_REORG:
                return
            if await block_hash(self._chain.node, newest.block_number) in (None, newest.block_hash):
                return
            await store.write(partial(settling.undo, settled=newest, now=now()))


def _what_to_watch(chain_id: int, config: Config, db: Db) -> _Watched:
    known = set()
    for account in protected.on_chain(db, chain_id):
        agent = config.agents.get(account.agent)
        if agent and agent.protects(account.address):
            known.add((account.agent, account.address))
        else:
            protected.remove(db, account)
    configured = {
        (name, account)
        for name, agent in config.agents.items()
        for account in agent.accounts
        if agent.protects(account)
    }
    sent = bindings.in_state(db, chain_id, "forwarded")
    waiting = [b for b in (*sent, *bindings.in_state(db, chain_id, "unsent")) if b.nonces]
    return _Watched(
        {binding: bindings.sent_hashes(db, binding) for binding in sent},
        waiting,
        {account for _, account in known} | {binding.signer for binding in waiting},
        sorted(configured - known),
    )
