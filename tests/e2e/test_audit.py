"""The audit trail, as the operator reads, exports, verifies and copies it."""

import json
import sqlite3
import threading
from collections import Counter
from contextlib import closing

import pytest

from firewall.operator.client import OperatorRefused
from tests.support.daemon import cli, refused, request, signed, until
from tests.support.envelopes import ETHER, payment
from tests.support.trail import rehash


def printed(firewall, *args):
    result = firewall.cli(*args, "--json")
    assert result.returncode == 0, result.stderr + result.stdout
    return json.loads(result.stdout)


def database(firewall):
    return closing(sqlite3.connect(firewall.state_dir / "firewall.db", isolation_level=None))


def lie(anvil, payer):
    document = payment(anvil, payer)
    document["content"]["calls"][0]["value"] = hex(2 * ETHER)
    return document


def test_listing_filters_and_keeps_text_plain(firewall, anvil, payer):
    paid = firewall.carry_out(payer, payment(anvil, payer))
    with refused("movement-mismatch") as denial:
        firewall.validate(lie(anvil, payer))
    firewall.operator("trip", agent="*", note="\x1b[2Jgone")

    timeline = printed(firewall, "audit", "list", "--intent", paid["intentId"], "--since", "1h")
    assert [e["type"] for e in timeline] == ["decision", "released", "mined", "intent-confirmed"]
    flags = ("--agent", "default", "--type", "decision", "--decision", "DENY")
    (denied,) = printed(firewall, "audit", "list", *flags, "--code", "unsigned-producer")
    assert denied["id"] == denial.value.verdict["eventId"]
    assert firewall.operator("events", decision="deny") == [denied]
    with pytest.raises(OperatorRefused, match="the filters are"):
        firewall.operator("events", since="yesterday")

    heading, row = firewall.cli("audit", "list", "--limit", "1").stdout.splitlines()
    assert heading.startswith("SEQ") and row.endswith("<U+001B>[2Jgone")
    assert firewall.cli("audit", "list", "--until", "2020-01-01").stdout == "No events.\n"
    unclear = firewall.cli("audit", "list", "--since", "soon")
    assert unclear.returncode == 2 and "must be a date" in unclear.stderr


def test_an_export_verifies_elsewhere_and_an_edit_is_named(firewall, anvil, payer, tmp_path):
    firewall.carry_out(payer, payment(anvil, payer))
    kept = printed(firewall, "audit", "checkpoint")
    firewall.operator("trip", agent="default")
    exported = firewall.cli("audit", "export").stdout
    firewall.stop()

    pinned = ("audit", "verify", "-", "--issuer", kept["issuer"])
    result = cli(*pinned, input=exported)
    events = kept["seq"] + 1
    assert (result.returncode, result.stdout) == (
        0,
        f"Intact: {events} events, signed through event {events} by {kept['issuer']}.\n",
    )
    lines = exported.splitlines()
    place = next(n for n, line in enumerate(lines, 1) if '"released"' in line)
    result = cli(*pinned, input=exported.replace('"released"', '"withheld"'))
    assert result.returncode == 1 and f"event {place} was edited" in result.stdout

    (tmp_path / "kept").write_text(json.dumps(kept))
    assert printed(firewall, "audit", "verify", "--checkpoint", tmp_path / "kept")["issuerPinned"]
    assert cli("audit", "verify", "-", "--issuer", "did:key:z", input="").returncode == 2
    assert "event 1 was edited" in cli(*pinned, input="[" * 100_000).stdout
    missing = cli("audit", "verify", "--state-dir", tmp_path / "nowhere")
    assert missing.returncode == 2 and "there is no state in" in missing.stderr


def test_new_events_are_signed_at_intervals_at_a_stop_and_after_a_crash(serve, anvil):
    firewall = serve(anvil)

    def unsigned():
        result = printed(firewall, "audit", "verify")
        return result["events"] - result["signedThrough"]

    firewall.operator("trip", agent="default")
    firewall.kill()
    assert unsigned() >= 1
    firewall.start()
    until(lambda: unsigned() == 0)
    firewall.operator("trip", agent="default")
    assert firewall.stop() == 0
    assert unsigned() == 0
    firewall.start()
    firewall.configure(audit={"checkpoint_interval": "1s"})
    firewall.operator("reload")
    until(lambda: unsigned() == 0)


def test_a_restart_does_not_sign_away_a_rewrite(firewall):
    firewall.operator("trip", agent="default", note="the truth")
    firewall.stop()
    with database(firewall) as db:
        db.execute("UPDATE events SET record = replace(record, 'the truth', 'a story')")
        rehash(db)
        db.execute("DELETE FROM checkpoint")
    assert "the checkpoint is missing" in firewall.cli("audit", "verify").stdout
    assert firewall.cli("audit", "checkpoint").returncode == 2

    firewall.start()
    until(lambda: "the audit trail was tampered with" in firewall.log)
    result = firewall.cli("audit", "verify")
    assert result.returncode == 1 and "the stored checkpoint was deleted" in result.stdout


def test_a_flood_is_counted_and_no_count_is_lost(serve, anvil, payer):
    firewall = serve(anvil, audit={"refusals_per_hour": 5})
    flood = [request("eth_sign", id=n) for n in range(300)]
    replies = firewall.post(flood)
    assert [bool(r["error"]["data"]["eventId"]) for r in replies] == [True] * 5 + [False] * 295
    firewall.kill()
    firewall.start()
    firewall.post(flood)
    for _ in range(3):
        with refused("movement-mismatch"):
            firewall.validate(lie(anvil, payer))
    assert firewall.rpc("firewall_explain", lie(anvil, payer))["decision"] == "deny"
    assert firewall.carry_out(payer, payment(anvil, payer))["status"] == "confirmed"
    firewall.stop()

    events = printed(firewall, "audit", "list", "--decision", "deny")
    own = Counter(event["code"] for event in events if "code" in event)
    counted = sum((Counter(event.get("counts")) for event in events), Counter())
    assert own == {"method-not-allowed": 5, "movement-mismatch": 1}
    assert counted == {"method-not-allowed": 595, "movement-mismatch": 2}
    assert len(events) == firewall.log.count("refused default") == 8
    assert printed(firewall, "audit", "verify")["intact"]


def test_sending_a_held_transaction_again_and_again_is_a_flood_too(serve, anvil, payer):
    firewall = serve(anvil, ("--bare-transactions", "judge"), audit={"refusals_per_hour": 2})
    creation = {"chainId": anvil.chain_id, "nonce": 0, "gas": 10**5, "gasPrice": 2 * 10**9}
    raw = signed(payer, creation | {"data": "0x00"})
    for _ in range(6):
        with refused("approval-required"):
            firewall.rpc("eth_sendRawTransaction", raw)
    firewall.operator("checkpoint")
    *own, summary = firewall.operator("events", code="approval-required")
    assert (len(own), summary["counts"]) == (2, {"approval-required": 4})
    assert firewall.log.count("refused default: approval-required") == 2


def test_old_inputs_of_denials_make_room_and_an_intents_stay(serve, anvil, payer):
    firewall = serve(anvil, audit={"denied_inputs": "20 kB"})
    verdict = firewall.validate(payment(anvil, payer))
    for _ in range(20):
        with refused("movement-mismatch"):
            firewall.validate(lie(anvil, payer))
    last = firewall.operator("checkpoint")["seq"]
    with database(firewall) as db:
        query = "SELECT event_seq, length(inputs) + length(report) FROM cases ORDER BY 1"
        _, *denied = db.execute(query).fetchall()
    assert [seq for seq, _ in denied] == list(range(last - len(denied) + 1, last + 1))
    assert 20_000 - denied[0][1] - 50 < sum(size for _, size in denied) <= 20_000
    firewall.send(payer, verdict)
    assert firewall.ended(verdict)["status"] == "confirmed"
    assert printed(firewall, "audit", "verify")["intact"]


def test_a_daemon_starts_from_a_backup_made_under_load(firewall, serve, anvil, payer, tmp_path):
    document = payment(anvil, payer)
    firewall.carry_out(payer, document)
    waiting = firewall.validate(payment(anvil, payer))
    issuer, copy = firewall.operator("checkpoint")["issuer"], tmp_path / "backups" / "monday"
    done = threading.Event()

    def write():
        while not done.wait(0.01):
            firewall.validate(payment(anvil, anvil.accounts[2]))

    writer = threading.Thread(target=write)
    writer.start()
    try:
        printed(firewall, "backup", copy)
    finally:
        done.set()
        writer.join()
    files = {file.name: (file.stat().st_mode & 0o777, file.read_bytes()) for file in copy.iterdir()}
    assert {name: mode for name, (mode, _) in files.items()} == {
        "firewall.db": 0o600,
        "issuer.pem": 0o600,
    }
    assert copy.stat().st_mode & 0o777 == 0o700
    again = firewall.cli("backup", copy)
    assert again.returncode == 2 and "exists" in again.stderr
    assert (copy / "firewall.db").read_bytes() == files["firewall.db"][1]
    firewall.stop()

    restored = serve(anvil, state_dir=str(copy))
    restored.state_dir = copy
    with refused("replayed-envelope"):
        restored.validate(document)
    restored.send(payer, waiting)
    assert restored.ended(waiting)["status"] == "confirmed"
    assert printed(restored, "audit", "verify", "--issuer", issuer)["intact"]
