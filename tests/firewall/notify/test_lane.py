import asyncio

from firewall.notify.lane import Lane, Pace, Progress
from firewall.store import audit
from firewall.store.database import Store


class Inbox(asyncio.Queue):
    send = asyncio.Queue.put

    async def next(self):
        return await asyncio.wait_for(self.get(), 10)


def test_a_backlog_becomes_a_digest_that_leaves_nothing_out(tmp_path):
    store, progress, inbox = Store(tmp_path / "firewall.db"), Progress(), Inbox()

    async def happen(*events):
        def write(db):
            for event_type, agent, decision in events:
                audit.append(db, event_type, 0, agent=agent, decision=decision, message="why")
            return audit.head(db).seq

        progress.seq = await store.write(write)

    async def scenario():
        lane = Lane(store, ("c", "l"), "chat", ("hold", "overdue"), inbox, Pace(2, 1), 0)
        task = asyncio.create_task(lane.run(progress))
        await happen(("decision", "a", "hold"), ("decision", "a", "allow"), ("overdue", "b", None))
        assert (await inbox.next()).title == "Approval needed: a"
        assert (await inbox.next()).title == "Transaction overdue: b"
        await happen(*[("decision", "a", "hold")] * 1200, ("overdue", "b", None))
        digest = await inbox.next()
        assert digest.title == "1201 alerts"
        assert "\nTransaction overdue: b (1)\nApproval needed: a (1200)\n" in digest.body
        await happen(("decision", "c", "hold"))
        assert (await inbox.next()).title == "Approval needed: c"
        task.cancel()

    asyncio.run(scenario())
    store.close()
