"""`proof issue` and `proof verify`."""

import json
import subprocess
import sys

import pytest
from jwcrypto.common import base64url_decode, base64url_encode
from jwcrypto.jwk import JWK
from jwcrypto.jws import JWS

from firewall.issuer import BadDocument, load_issuer
from firewall.proofs import proof
from firewall.text import iso_time
from tests.support.commands import run


def issued(state, event_id, *flags):
    result = state.run("proof", "issue", event_id, *flags)
    assert result.exit_code == 0, result.output
    return result.stdout.strip()


def verified(state, token, *flags):
    result = run("proof", "verify", token, "--issuer", state.did, "--json", *flags)
    return json.loads(result.stdout) | {"exit": result.exit_code}


def fault(state, token, *flags):
    result = verified(state, token, *flags)
    assert (result["exit"], result["valid"], result["allowed"]) == (1, False, False)
    return result["message"]


def claims(state, event_id):
    return json.loads(issued(state, event_id, "--json"))["proof_of_mandate"]["payload"]


@pytest.fixture
def allowed(state):
    return issued(state, state.verification(state.mandate(principal="acme")))


@pytest.fixture
def denied(state):
    return issued(state, state.verification(state.mandate(), "mfa-required"))


def test_an_allow_says_who_may_do_what(state):
    mandate = state.mandate(principal="acme")
    event = state.verification(mandate)

    assert verified(state, issued(state, event)) == {
        "exit": 0,
        "valid": True,
        "allowed": True,
        "claims": {
            "iss": state.did,
            "vct": "ProofOfMandate",
            "iat": state.now,
            "exp": state.now + 900,
            "decision": "ALLOW",
            "sub": "bot",
            "delegate_subject_id": "bot",
            "requested_action": "a.b.c",
            "requested_resource": "r:1",
            "event_id": event,
            "mandate_id": mandate,
            "principal_subject_id": "acme",
            "constraints_snapshot": {"agent": "bot", "principal": "acme"},
        },
    }


def test_a_valid_deny_is_not_permission(state, denied):
    result = run("proof", "verify", denied, "--issuer", state.did)

    assert result.exit_code == 3
    assert result.stdout.startswith("DENY: a valid proof, which is NOT permission.")
    assert "MFA_REQUIRED" in result.stdout


def test_withholding_every_disclosure_hides_the_reasons_but_not_the_decision(state, denied):
    result = verified(state, denied.split("~")[0] + "~")

    assert (result["exit"], result["claims"]["decision"]) == (3, "DENY")
    assert not result["claims"].keys() & {"reason_codes", "constraints_snapshot", "_sd"}


def test_an_old_decision_cannot_be_made_fresh_but_can_be_checked_as_of_then(state):
    token = issued(state, state.verification(state.mandate(), ago=3600))
    then = state.now - 3600

    assert f"has expired: it held from {iso_time(then)}" in fault(state, token)
    assert verified(state, token, "--at", iso_time(then + 899))["exit"] == 0
    assert "has expired" in fault(state, token, "--at", then + 900)
    assert verified(state, token, "--at", then - 60)["exit"] == 0
    assert "in the future" in fault(state, token, "--at", then - 61)


def test_a_proof_does_not_outlive_its_mandate(state):
    event = state.verification(state.mandate(expires_at=state.now + 100))
    assert claims(state, event)["exp"] == state.now + 100


def test_the_terms_are_those_at_the_decision(state):
    mandate = state.mandate(cooldown="1s")
    before = state.verification(mandate)
    state.event("mandate-adjusted", mandateId=mandate, terms={"agent": "bot", "cooldown": "2s"})
    state.event("mandate-resumed", mandateId=mandate)
    after = state.verification(mandate)

    cooldowns = [claims(state, e)["constraints_snapshot"]["cooldown"] for e in (before, after)]
    assert cooldowns == ["1s", "2s"]


@pytest.mark.parametrize("name", ["_sd", "_sd_alg", "..."])
def test_a_token_named_like_a_keyword_of_the_format_costs_only_the_snapshot(state, name):
    token = {"chain": "1", "address": "0x" + "11" * 20, "decimals": "6"}
    result = verified(state, issued(state, state.verification(state.mandate(tokens={name: token}))))
    assert (result["exit"], "constraints_snapshot" in result["claims"]) == (0, False)


def test_what_was_cut_to_fit_a_denial_is_not_claimed(state):
    said = claims(state, state.verification(None, "no-matching-mandate", resource="é" * 2000))
    assert (said["requested_action"], "requested_resource" in said) == ("a.b.c", False)


def test_the_audience_must_be_the_expected_one(state, allowed):
    token = issued(state, state.verification(state.mandate()), "--audience", "shop")

    assert verified(state, token, "--audience", "shop")["claims"]["aud"] == "shop"
    assert 'the audience "bank" was expected' in fault(state, token, "--audience", "bank")
    assert "no audience was expected" in fault(state, token)
    assert "is for no audience" in fault(state, allowed, "--audience", "shop")


def test_disclosures_cannot_be_altered_added_or_repeated(state, denied):
    signed, first, second, _ = denied.split("~")
    salt, name, _ = json.loads(base64url_decode(first))
    foreign = issued(state, state.verification(state.mandate())).split("~")[1]
    for disclosure in (
        base64url_encode(json.dumps([salt, name, []])),
        base64url_encode(json.dumps([salt, "decision", "ALLOW"])),
        foreign,
        first + "=",
        "é",
        "",
    ):
        assert "altered or added" in fault(state, f"{signed}~{second}~{disclosure}~")
    assert "repeats a disclosure" in fault(state, f"{denied}{first}~")
    for token in (signed, denied[:-1], denied + signed):
        assert "does not end with ~" in fault(state, token)


def test_no_character_can_be_changed(state, denied):
    for at, character in enumerate(denied):
        with pytest.raises(BadDocument):
            proof.read(denied[:at] + "AB"[character == "A"] + denied[at + 1 :], state.did)


def test_only_the_pinned_key_and_es256_count(state, allowed, tmp_path):
    stranger = load_issuer(tmp_path / "other")
    payload = allowed.split(".")[1]

    def signed_with(key, algorithm):
        document = JWS(base64url_decode(payload))
        document.add_signature(key, protected=json.dumps({"alg": algorithm, "typ": "dc+sd-jwt"}))
        return document.serialize(compact=True)

    public_as_secret = JWK(kty="oct", k=base64url_encode(state.issuer.private_key.export_to_pem()))
    unsigned = base64url_encode('{"alg":"none","typ":"dc+sd-jwt"}')
    assert verified(state, signed_with(state.issuer.private_key, "ES256") + "~")["exit"] == 0
    for token in (
        signed_with(stranger.private_key, "ES256"),
        signed_with(public_as_secret, "HS256"),
        f"{unsigned}.{payload}.",
    ):
        assert "signature that does not verify" in fault(state, token + "~")
    assert "names the issuer" in fault(state, proof.issue(stranger, {})["proof_token"])


@pytest.mark.parametrize(
    ("change", "message"),
    [
        ({"vct": "Other"}, "is not a ProofOfMandate"),
        ({"exp": None}, "is not a ProofOfMandate"),
        ({"decision": "MAYBE"}, "is not a ProofOfMandate"),
        ({"_sd_alg": "md5"}, "sha-256"),
    ],
)
def test_another_credential_by_the_same_key_is_not_a_proof(state, allowed, change, message):
    payload = json.loads(base64url_decode(allowed.split(".")[1]))
    assert message in fault(state, state.issuer.sign("dc+sd-jwt", payload | change) + "~")


def test_a_proof_is_read_from_a_file_an_answer_or_standard_input(state, allowed, tmp_path):
    file = tmp_path / "proof"
    for text in (f"\ufeff{allowed}\r\n", json.dumps({"decision": "DENY", "proof_token": allowed})):
        file.write_text(text)
        assert verified(state, file)["exit"] == 0
        assert run("proof", "verify", "-", "--issuer", state.did, stdin=text).exit_code == 0
    for text in ("", "{}", "[1]", '{"proof_token": 1}'):
        file.write_text(text)
        assert "is not a signed document" in fault(state, file)


def test_text_in_a_proof_cannot_drive_the_terminal(state):
    event = state.verification(None, "no-matching-mandate", resource="x\x1b[2J\nALLOW: fine")
    shown = run("proof", "verify", issued(state, event), "--issuer", state.did).stdout
    assert "x<U+001B>[2J<U+000A>ALLOW" in shown


def test_unusable_input_exits_2_and_says_why(state, allowed, tmp_path):
    event = state.verification(state.mandate())
    for result, cause in (
        (run("proof", "verify", allowed), "--issuer"),
        (run("proof", "verify", allowed, "--issuer", "did:web:x"), "not the did:key"),
        (run("proof", "verify", tmp_path / "none", "--issuer", state.did), "No such file"),
        (run("proof", "verify", allowed, "--issuer", state.did, "--at", "soon"), "--at"),
        (state.run("proof", "issue", "evt_\udcff"), "there is no decision"),
        (state.run("proof", "issue", state.event("reload")), "is not a decision"),
        (state.run("proof", "issue", event, "--audience", ""), "the audience must be"),
        (run("proof", "issuer", "--state-dir", tmp_path), "there is no issuer.pem"),
    ):
        assert (result.exit_code, cause in result.stderr) == (2, True), result.output


def test_an_edited_event_is_not_signed(state):
    event = state.verification(state.mandate(), "mfa-required")
    state.db.execute("UPDATE events SET record = replace(record, 'deny', 'allow')")

    result = state.run("proof", "issue", event)

    assert (result.exit_code, result.stdout) == (2, "")
    assert "event 2 is not what was hashed" in result.stderr


@pytest.mark.parametrize(
    ("module", "absent"), [("firewall.cli", {"sd_jwt", "jwcrypto"}), ("firewall.parts", {"sd_jwt"})]
)
def test_starting_does_not_load_the_proof_libraries(module, absent):
    code = f"import sys, {module}; print(*sys.modules)"
    loaded = subprocess.check_output([sys.executable, "-c", code], text=True).split()
    assert module in loaded
    assert absent.isdisjoint(loaded)
