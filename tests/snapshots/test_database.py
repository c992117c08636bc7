"""A database of every released format opens whole, and its intents still work."""

import asyncio
import json
import sqlite3
from contextlib import closing
from pathlib import Path
from types import SimpleNamespace

import pytest

from firewall import clock
from firewall.chain import Chain
from firewall.config.schema import Config
from firewall.decision.request import Request
from firewall.files import UnusableInput
from firewall.mandates.office import Office
from firewall.operator.actions import Operator
from firewall.refusal import Refusal
from firewall.runtime import Runtime
from firewall.service import Service
from firewall.settings import Settings
from firewall.store import cases, database
from firewall.store.database import FILE_NAME, Store, connect, migrations
from firewall.watcher import settling
from tests.support.daemon import cli

HERE = Path(__file__).parent
SAVED = sorted(HERE.glob("database-*"))


def restore(saved, folder):
    with closing(sqlite3.connect(folder / FILE_NAME)) as db:
        db.executescript((saved / "state.sql").read_text())
    return folder / FILE_NAME


def holds(now, then):
    """Whether `now` says all that `then` did."""
    if isinstance(then, dict):
        return all(key in now and holds(now[key], value) for key, value in then.items())
    if isinstance(then, list):
        return len(now) == len(then) and all(map(holds, now, then))
    return now == then


def test_the_current_format_is_saved_and_no_migration_was_edited_since(tmp_path):
    def schema(path):
        with closing(connect(path)) as db:
            return sorted(row[0] for row in db.execute("SELECT sql FROM sqlite_schema") if row[0])

    saved = restore(HERE / f"database-{len(migrations())}", tmp_path)
    assert schema(saved) == schema(tmp_path / "new.db")


@pytest.mark.parametrize("saved", SAVED, ids=lambda folder: folder.name)
def test_a_saved_database_opens_whole(saved, tmp_path, monkeypatch, anvil):
    shown = json.loads((saved / "shown.json").read_text())
    monkeypatch.setattr(clock, "time", SimpleNamespace(time=lambda: shown["at"]))
    config = Config.model_validate({"chains": [{"upstreams": [anvil.url]}]})
    payer, chain = anvil.accounts[1], Chain(config.chains[0], 10)
    store = Store(restore(saved, tmp_path))
    service = Service(Runtime(Settings(config), store, [chain]))
    by_status = {v["status"]: v for v in shown["intents"] if v["kind"] == "evm-tx"}

    async def use():
        assert holds(await Operator(service).intents(), shown["intents"])
        assert holds(await Office(service.runtime).every(), shown["mandates"])
        assert holds((await Operator(service).status())["breakers"], shown["breakers"])
        assert await store.read(
            lambda db: settling.expectation(db, by_status["broadcasted"]["intentId"])
        )

        _, paid = await store.read(lambda db: next(cases.history(db)))
        with pytest.raises(Refusal, match="replayed-envelope"):
            await service.decider.decide(Request.from_json(paid["request"]), chain)
        reserved = by_status["reserved"]["transactions"][0]["transaction"]
        anvil.rpc("anvil_setNonce", payer.address, reserved["nonce"])
        signed = payer.sign_transaction(reserved)
        sent = await service.forwarder.send_transaction(
            "default", chain, bytes(signed.raw_transaction)
        )
        assert sent == signed.hash.to_0x_hex()
        await chain.close()

    verified = cli("audit", "verify", "--state-dir", tmp_path, "--issuer", shown["issuer"])
    assert verified.returncode == 0, verified.stdout + verified.stderr
    asyncio.run(use())
    store.close()


def test_a_migration_that_fails_changes_nothing(tmp_path, monkeypatch):
    path, shipped = restore(SAVED[-1], tmp_path), migrations()
    monkeypatch.setattr(database, "migrations", lambda: [*shipped, "DELETE FROM sends; SELECT x;"])
    with pytest.raises(UnusableInput):
        connect(path)
    monkeypatch.undo()
    with closing(connect(path)) as db:
        assert db.execute("SELECT count(*) FROM sends").fetchone()[0] == 3


@pytest.mark.parametrize(
    ("pragma", "cause"),
    [("user_version=999", "a later release"), ("application_id=1", "another program")],
)
def test_a_database_that_is_not_ours_to_open_is_left_alone(tmp_path, pragma, cause):
    path = restore(SAVED[-1], tmp_path)
    with closing(sqlite3.connect(path)) as db:
        db.execute(f"PRAGMA {pragma}")
    before = path.read_bytes()
    with pytest.raises(UnusableInput, match=cause):
        connect(path)
    assert path.read_bytes() == before
