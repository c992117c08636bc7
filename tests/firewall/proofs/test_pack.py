"""`evidence export` and `evidence verify`."""

import hashlib
import json

import pytest
from jwcrypto.common import base64url_decode

from firewall.audit import checkpoints
from firewall.issuer import BadDocument, load_issuer
from firewall.proofs import pack, proof
from firewall.store.audit import Head
from tests.support.commands import run
from tests.support.daemon import cli
from tests.support.proofs import variants


def exported(state, mandate_id, *flags):
    result = state.run("evidence", "export", mandate_id, *flags)
    assert result.exit_code == 0, result.output
    assert pack.check(result.stdout, state.did)["mandateId"] == mandate_id
    return json.loads(result.stdout)


def checked(state, content):
    return run("evidence", "verify", "-", "--issuer", state.did, stdin=content)


def ids(entries):
    return [entry["event_id"] for entry in entries]


def signed_again(state, made):
    members = {key: made[key] for key in made.keys() - {"signature", "event_chain"}}
    return json.dumps(made | {"signature": pack.sign(state.issuer, members, state.now)})


@pytest.fixture
def made(state):
    mandate = state.mandate(principal="Zoë 😀")
    state.verification(mandate)
    state.verification(mandate, "mfa-required")
    return exported(state, mandate)


def test_it_holds_the_mandates_events_and_its_intents_later_ones(state):
    mandate, other = state.mandate(), state.mandate("rival")
    own = {"agent": "bot", "intentId": "i1"}
    state.event("decision", **own, decision="allow", kind="before the mandate")
    wanted = [state.event("decision", **own, mandateId=mandate, decision="allow")]
    state.event("refusal", agent="rival", intentId="i1", decision="deny", code="no-intent")
    state.event("decision", agent="rival", intentId="i2", mandateId=other, decision="allow")
    state.event("released", agent="bot", intentId="i3")
    wanted += [state.event(name, **own) for name in ("released", "mined")]

    result = exported(state, mandate)

    assert result["event_chain"][0]["event_type"] == "mandate-created"
    assert ids(result["event_chain"][1:]) == wanted
    assert ids(result["proof_tokens"]) == wanted[:1]
    assert "rival" not in json.dumps(result)
    trail = [value for row in state.db.execute("SELECT hash FROM events") for value in row]
    assert not [digest for digest in trail if digest in json.dumps(result)]


def test_one_event_comes_with_its_intent_and_the_mandates_changes(state):
    mandate = state.mandate()
    about = {"agent": "bot", "mandateId": mandate, "decision": "allow"}
    decided = state.event("decision", **about, intentId="i1")
    state.event("decision", **about, intentId="i2")
    mined, asked = state.event("mined", agent="bot", intentId="i1"), state.verification(mandate)
    paused = state.event("mandate-paused", agent="bot", mandateId=mandate)
    foreign = state.event("refusal", agent="rival", intentId="i1", decision="deny", code="x")

    for event, chain in ((mined, [decided, mined, paused]), (asked, [asked, paused])):
        result = exported(state, mandate, "--event", event)
        assert (result["event_id"], ids(result["event_chain"][1:])) == (event, chain)
        assert ids(result["proof_tokens"]) == chain[:1]
    assert f"It covers only {asked}" in checked(state, json.dumps(result)).stdout
    for event in (foreign, state.verification(state.mandate()), "evt_none", ""):
        refused = state.run("evidence", "export", mandate, "--event", event)
        assert (refused.exit_code, refused.stdout) == (2, "")
        assert "has no event" in refused.stderr


def test_proofs_are_of_the_newest_hundred_decisions_and_of_the_one_asked_for(state):
    mandate = state.mandate()
    events = [state.verification(mandate, intentId="i1") for _ in range(250)]

    whole, one = exported(state, mandate), exported(state, mandate, "--event", events[0])

    assert ids(whole["event_chain"][1:]) == events
    assert (ids(whole["proof_tokens"]), whole["proofs_omitted"]) == (events[-100:], 150)
    assert (ids(one["proof_tokens"]), one["proofs_omitted"]) == ([*events[-99:], events[0]], 150)


def test_a_mandate_that_ran_out_with_no_daemon_is_shown_as_expired(state):
    result = exported(state, state.mandate(expires_at=state.now - 1))
    assert result["mandate_snapshot"]["status"] == "expired"


def test_no_value_in_an_event_bars_the_export(state):
    mandate = state.mandate()
    odd = {"chainId": 2**80, "cause": "\ud800\x7f\x00", "map": {"a": 1.5, "A": 2}}
    state.event("refund", mandateId=mandate, **odd)
    assert exported(state, mandate)["event_chain"][1]["payload"].items() >= odd.items()


def test_the_hashes_are_as_documented(made):
    def digest(value, *without):
        kept = {key: value[key] for key in value.keys() - without}
        text = json.dumps(kept, sort_keys=True, separators=(",", ":"))
        return hashlib.sha256(text.encode()).hexdigest()

    hashes = [digest(entry, "event_hash") for entry in made["event_chain"]]
    links = [(entry["previous_hash"], entry["event_hash"]) for entry in made["event_chain"]]
    signed = json.loads(base64url_decode(made["signature"].split(".")[1]))

    assert links == list(zip(["0" * 64, *hashes], hashes, strict=False))
    assert made["case_log_hash"] == hashlib.sha256("".join(hashes).encode()).hexdigest()
    assert signed["pack_hash"] == digest(made, "event_chain", "signature")


def test_a_chain_that_is_hashed_afresh_is_still_not_what_was_signed(state, made):
    chain = pack.Chain()
    made["event_chain"] = [chain.add(entry["payload"]) for entry in made["event_chain"][::2]]

    assert "cut, extended or rewritten" in checked(state, json.dumps(made)).stdout
    made["case_log_hash"] = chain.case_log_hash
    assert "not what was signed" in checked(state, json.dumps(made)).stdout


def test_every_change_is_a_plain_failure(state, made):
    for changed in variants(made):
        with pytest.raises(BadDocument):
            pack.check(json.dumps(changed), state.did)


@pytest.mark.parametrize(
    "save",
    [
        lambda made: json.dumps(made).encode("utf-8-sig"),
        lambda made: json.dumps(made, indent=4).replace("\n", "\r\n").encode(),
        lambda made: json.dumps(made, indent="\t", sort_keys=True, ensure_ascii=False).encode(),
        lambda made: json.dumps(made).encode("utf-16"),
    ],
    ids=["bom", "crlf", "sorted", "utf-16"],
)
def test_saving_it_another_way_changes_nothing(state, made, save):
    result = checked(state, save(made))
    assert (result.exit_code, "Events: 3. Proofs: 2." in result.stdout) == (0, True)


@pytest.mark.parametrize("key", ["schema_version", "status", "decision", "compact"])
def test_a_repeated_key_fails_though_the_signed_value_comes_last(state, made, key):
    result = checked(state, json.dumps(made).replace(f'"{key}":', f'"{key}": "x", "{key}":', 1))
    assert (result.exit_code, result.stdout) == (1, f'INVALID: the pack repeats the key "{key}".\n')


def test_another_issuer_fails(made, tmp_path):
    did = load_issuer(tmp_path / "other").did
    result = run("evidence", "verify", "-", "--issuer", did, "--json", stdin=json.dumps(made))
    assert (result.exit_code, json.loads(result.stdout)["valid"]) == (1, False)


def test_a_later_schema_and_a_misplaced_proof_fail_even_when_signed(state, made):
    first, second = made["proof_tokens"]
    for change, message in (
        ({"schema_version": "2.0.0"}, "needs a later release"),
        ({"proof_tokens": [first | {"compact": second["compact"]}]}, "is of another event"),
    ):
        assert message in checked(state, signed_again(state, made | change)).stdout


def test_no_kind_of_signed_document_passes_as_another(state, made):
    compact = made["proof_tokens"][0]["compact"]
    documents = {
        "proof": compact.split("~")[0],
        "pack": made["signature"],
        "checkpoint": checkpoints.sign(state.issuer, Head(1, "0" * 64), state.now).token,
    }
    readers = {
        "proof": lambda token: proof.read(token + "~", state.did),
        "pack": lambda token: pack.check(json.dumps(made | {"signature": token}), state.did),
        "checkpoint": lambda token: checkpoints.read(token, state.did),
    }
    for kind, read in readers.items():
        assert read(documents[kind])
        for other in documents.keys() - {kind}:
            with pytest.raises(BadDocument, match="is not of the type"):
                read(documents[other])


@pytest.mark.parametrize(
    "text",
    ["", "[]", '{"signature": "', "[" * 100_000, "9" * 5000],
    ids=["empty", "list", "cut", "deep", "number"],
)
def test_what_is_not_a_pack_fails_without_a_crash(state, text):
    result = cli("evidence", "verify", "-", "--issuer", state.did, input=text)
    assert (result.returncode, result.stdout[:17]) == (1, "INVALID: the pack")


def test_an_edited_event_stops_the_export_before_the_signature(state):
    mandate = state.mandate()
    state.verification(mandate)
    state.db.execute("UPDATE events SET record = replace(record, 'r:1', 'r:2')")

    result = state.run("evidence", "export", mandate)

    assert (result.exit_code, "signature" in result.stdout) == (2, False)
    assert "event 2 is not what was hashed" in result.stderr
