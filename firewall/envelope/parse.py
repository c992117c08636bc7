"""A JSON document to a checked envelope."""

from collections.abc import Iterable, Iterator
from dataclasses import dataclass
from itertools import islice

from pydantic import ValidationError

from decoders.model import NATIVE
from firewall.envelope.canonical import Coverage, signed_message
from firewall.envelope.schema import HalfAByte, SignatureEnvelope, TransactionEnvelope
from firewall.refusal import Refusal
from firewall.strict_json import Json
from firewall.text import excerpt
from firewall.validation import dotted, explain

KINDS = ("evm-tx", "evm-batch", "signature")
RESERVED_KINDS = (
    "evm-userop", "evm-frame", "evm-7702", "mandate", "intent", "psbt", "svm-tx", "move-tx",
    "cosmos-tx",
)  # fmt: skip

_TYPED_DATA_FIELDS = ("domain", "types", "primaryType", "message")
_MAX_FAULTS = 10

Fault = tuple[str, str]


@dataclass(frozen=True, slots=True)
class Envelope:
    document: Json
    """As received. Signatures are checked against this, never against the model."""
    model: TransactionEnvelope | SignatureEnvelope
    coverage: Coverage
    message: bytes
    """What its producer signed, or would have. This is the envelope's identity."""

    @property
    def not_before(self) -> int | None:
        validity = self.model.content.validity
        return validity.not_before if validity else None

    @property
    def not_after(self) -> int | None:
        validity = self.model.content.validity
        ends = (self.model.expires_at, validity.not_after if validity else None)
        return min((end for end in ends if end is not None), default=None)


def parse_envelope(document: object) -> Envelope:
    """Raises Refusal, naming the path of each field at fault."""
    if not isinstance(document, dict):
        raise Refusal("schema-invalid", "the envelope must be a JSON object")
    kind = document.get("kind")
    if kind in RESERVED_KINDS:
        raise Refusal("reserved-kind", f'kind: "{kind}" is reserved, not yet specified')
    if not isinstance(kind, str):
        raise _invalid([("kind", "is required, as text")])
    if kind not in KINDS:
        raise Refusal("unknown-kind", f'kind: "{excerpt(kind)}" is an unknown kind')
    shape = SignatureEnvelope if kind == "signature" else TransactionEnvelope
    try:
        model = shape.model_validate(document)
    except ValidationError as error:
        causes = (fault.get("ctx", {}).get("error") for fault in error.errors())
        is_shaped_right = all(isinstance(cause, HalfAByte) for cause in causes)
        code = "malformed-calldata" if is_shaped_right else "schema-invalid"
        raise _invalid(((dotted(path), cause) for path, cause in explain(error)), code) from None
    if faults := list(_contradictions(model, document)):
        raise _invalid(faults)
    signature = model.producer and model.producer.signature
    coverage = signature.coverage if signature else "envelope"
    return Envelope(document, model, coverage, signed_message(document, coverage))


def _invalid(faults: Iterable[Fault], code: str = "schema-invalid") -> Refusal:
    shown = list(islice(faults, _MAX_FAULTS))
    cause = "; ".join(f"{path} {message}" for path, message in shown)
    return Refusal(code, cause, fields=[path for path, _ in shown])


def _contradictions(
    model: TransactionEnvelope | SignatureEnvelope, document: Json
) -> Iterator[Fault]:
    signature = model.producer and model.producer.signature
    if signature and signature.coverage == "content" and model.origin:
        yield "origin", 'is outside a signature of coverage "content", so use "envelope"'
    content = model.content
    if content.validity and (content.validity.not_before or 0) > content.validity.not_after:
        yield "content.validity.notBefore", "is later than notAfter"
    for index, movement in enumerate(content.metadata.token_movements if content.metadata else ()):
        path = f"content.metadata.tokenMovements.{index}"
        if (movement.token == NATIVE) != (movement.standard == "native"):
            yield f"{path}.standard", 'must be "native" exactly when the token is'
        is_nft_transfer = movement.standard == "erc721" and movement.kind == "transfer"
        if is_nft_transfer and movement.token_id is None:
            yield f"{path}.tokenId", "is required for an ERC-721 transfer"
    if isinstance(model, TransactionEnvelope):
        yield from _transaction_contradictions(model)
    else:
        yield from _signature_contradictions(model.content.scheme, document["content"])


def _transaction_contradictions(model: TransactionEnvelope) -> Iterator[Fault]:
    content = model.content
    if model.kind == "evm-tx" and len(content.calls) != 1:
        yield "content.calls", "must hold exactly one call; evm-batch is for several"
    if model.kind == "evm-batch" and len(content.calls) < 2:
        yield "content.calls", "must hold at least two calls; evm-tx is for one"
    if model.expires_at not in (None, content.validity.not_after):
        yield "expiresAt", "must equal content.validity.notAfter"
    if model.kind == "evm-tx" and content.description.action == "permit":
        yield "content.description.action", 'cannot be "permit" in an evm-tx envelope'


def _signature_contradictions(scheme: str, content: Json) -> Iterator[Fault]:
    wanted = _TYPED_DATA_FIELDS if scheme == "eip-712" else ("messageText",)
    for field in (*_TYPED_DATA_FIELDS, "messageText"):
        present = content.get(field) is not None
        if present != (field in wanted):
            need = "must be absent" if present else "is required"
            yield f"content.{field}", f"{need} for the scheme {scheme}"
