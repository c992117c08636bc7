"""`proof` and `evidence`: signed statements of what was authorised. None needs a running daemon."""

import json
import sys
from collections.abc import Iterator
from contextlib import suppress
from pathlib import Path
from typing import BinaryIO

import click

from firewall.cli.common import (
    EXIT_REFUSED,
    config_option,
    find_state_dir,
    json_option,
    show,
    state_dir_option,
)
from firewall.cli.render import indented, table
from firewall.clock import now
from firewall.files import UnusableInput, read_at_most
from firewall.strict_json import Json
from firewall.text import iso_time

_EXIT_DENIED = 3
_LARGEST_PACK = 2**30
_SHOWN_CLAIMS = {
    "sub": "delegate",
    "requested_action": "action",
    "requested_resource": "resource",
    "kind": "kind",
    "chain_id": "chain",
    "signer": "signer",
    "intent_hashes": "intent hash",
    "signing_hashes": "signing hash",
    "digest": "digest",
    "user_operation_hash": "user operation",
    "reason_codes": "reason",
    "mandate_id": "mandate",
    "principal_subject_id": "principal",
    "aud": "audience",
    "event_id": "event",
}

issuer_option = click.option(
    "--issuer",
    "did",
    metavar="DID",
    required=True,
    help="The did:key that must have signed it, as `proof issuer` prints it.",
)


def _token(given: str) -> str:
    """A proof itself, or a file of one, or of a JSON answer that has one."""
    from firewall.cli.inputs import read_input

    text = given if given.startswith("eyJ") else read_input(Path(given))
    with suppress(ValueError, TypeError, KeyError, RecursionError):
        text = str(json.loads(text)["proof_token"])
    return text.strip()


def _moment(text: str | None) -> int:
    from rules.source.values import parse_timestamp

    try:
        return now() if text is None else parse_timestamp(text)
    except ValueError as error:
        raise UnusableInput(f"--at {error}") from None


def _proof_lines(result: Json) -> Iterator[str]:
    if not result["valid"]:
        yield f"INVALID: {result['message']}."
        return
    claims = result["claims"]
    meaning = "of this request only" if result["allowed"] else "which is NOT permission"
    yield f"{claims['decision']}: a valid proof, {meaning}."
    rows = [
        (label, value)
        for name, label in _SHOWN_CLAIMS.items()
        if name in claims
        for value in (claims[name] if isinstance(claims[name], list) else [claims[name]])
    ]
    times = [("decided", iso_time(claims["iat"])), ("expires", iso_time(claims["exp"]))]
    yield from indented(table([*rows, *times]))
    if result["allowed"] and "mandate_id" not in claims:
        yield "The agent had no mandate, so only the rules judged this."


def _pack_lines(result: Json) -> Iterator[str]:
    if not result["valid"]:
        yield f"INVALID: {result['message']}."
        return
    yield f"Valid: signed by {result['issuer']} at {result['exportedAt']}."
    yield f"{result['mandateId']} for {result['delegate']} was {result['status']} then."
    omitted = f" ({result['proofsOmitted']} left out)" if result["proofsOmitted"] else ""
    yield f"Events: {result['events']}. Proofs: {result['proofs']}{omitted}."
    if result["eventId"]:
        yield f"It covers only {result['eventId']}, not all that was done under the mandate."


@click.group()
def proof() -> None:
    """Issue and check signed proofs of decisions."""


@proof.command("issuer")
@json_option
@config_option
@state_dir_option
def show_issuer(as_json: bool, config: Path | None, state_dir: Path | None) -> None:
    """Print the did:key that verifiers should pin. With --json, its DID document."""
    from firewall.proofs.identity import did_document, require_issuer

    issuer = require_issuer(find_state_dir(config, state_dir))
    show(did_document(issuer), as_json, lambda _: [issuer.did])


@proof.command("issue")
@click.argument("event_id")
@click.option("--audience", metavar="NAME", help="The one verifier that should accept it.")
@json_option
@config_option
@state_dir_option
def issue_proof(
    event_id: str, audience: str | None, as_json: bool, config: Path | None, state_dir: Path | None
) -> None:
    """Print a proof of a recorded decision. It is dated at that decision."""
    from firewall.proofs.claims import claims_of
    from firewall.proofs.identity import require_issuer
    from firewall.proofs.lookup import find_decision
    from firewall.proofs.proof import audience_fault, issue
    from firewall.store.offline import reading

    if fault := audience_fault(audience):
        raise UnusableInput(fault)
    folder = find_state_dir(config, state_dir)
    with reading(folder) as db:
        claims = claims_of(db, find_decision(db, event_id))
    made = issue(require_issuer(folder), claims, audience)
    show(made, as_json, lambda _: [made["proof_token"]])


@proof.command("verify")
@click.argument("given", metavar="PROOF")
@issuer_option
@click.option("--audience", metavar="NAME", help="The audience that it must name.")
@click.option("--at", metavar="TIME", help="Check it as of then, not now.")
@json_option
def verify_proof(given: str, did: str, audience: str | None, at: str | None, as_json: bool) -> None:
    """Check PROOF: the token, a file, or - for standard input.

    Exit 0: a valid ALLOW. 1: invalid. 2: unusable input. 3: a valid DENY, which is not permission.
    """
    from firewall.issuer import BadDocument, public_key_of
    from firewall.proofs.proof import check

    public_key_of(did)
    try:
        claims = check(_token(given), did, audience, _moment(at))
        result = {"valid": True, "allowed": claims["decision"] == "ALLOW", "claims": claims}
    except BadDocument as fault:
        result = {"valid": False, "allowed": False, "message": f"the proof {fault}"}
    show(result, as_json, _proof_lines)
    if not result["allowed"]:
        sys.exit(_EXIT_DENIED if result["valid"] else EXIT_REFUSED)


@click.group()
def evidence() -> None:
    """Export and check the signed record of one mandate."""


@evidence.command("export")
@click.argument("mandate_id")
@click.option(
    "--event", metavar="ID", help="Only this event, its intent, and the mandate's changes."
)
@click.option("--json", is_flag=True, expose_value=False, help="It always prints JSON.")
@config_option
@state_dir_option
def export_pack(
    mandate_id: str, event: str | None, config: Path | None, state_dir: Path | None
) -> None:
    """Print a mandate's evidence pack."""
    from firewall.proofs.export import pieces, select
    from firewall.proofs.identity import require_issuer

    folder = find_state_dir(config, state_dir)
    selection = select(folder, mandate_id, event, now())
    try:
        for piece in pieces(folder, require_issuer(folder), selection):
            click.echo(piece, nl=False)
    except BrokenPipeError:
        raise
    except OSError as error:
        raise UnusableInput(f"the pack is incomplete: {error.strerror}") from None


@evidence.command("verify")
@click.argument("file", type=click.File("rb"))
@issuer_option
@json_option
def verify_pack(file: BinaryIO, did: str, as_json: bool) -> None:
    """Check the pack in FILE (- for standard input). Exit 0 valid, 1 invalid, 2 unusable input."""
    from firewall.issuer import BadDocument, public_key_of
    from firewall.proofs.pack import check
    from rules.source.text import decode_text

    public_key_of(did)
    name = getattr(file, "name", "standard input")
    text = decode_text(read_at_most(file, _LARGEST_PACK, name), name)
    try:
        result = {"valid": True} | check(text, did)
    except BadDocument as fault:
        result = {"valid": False, "message": f"the pack {fault}"}
    show(result, as_json, _pack_lines)
    if not result["valid"]:
        sys.exit(EXIT_REFUSED)


COMMANDS = (proof, evidence)
