"""Who signed an envelope, as far as that can be proved."""

from collections.abc import Mapping

from firewall.envelope.keys import (
    SCHEMES,
    PublicKey,
    Scheme,
    decode_value,
    is_recoverable,
    key_of_id,
    normalise_id,
)
from firewall.envelope.parse import Envelope
from firewall.envelope.schema import ProducerSignature
from firewall.refusal import Refusal
from firewall.text import excerpt
from rules.facts import ProducerStatus

TrustedProducers = Mapping[str, tuple[PublicKey, ...]]
"""The keys of each listed producer, by normalised id."""


def verify_producer(envelope: Envelope, trusted: TrustedProducers) -> ProducerStatus:
    """Raises Refusal if the signature fails, or a listed id is used without its key."""
    producer = envelope.model.producer
    if producer is None:
        return "unsigned"
    name, signature = excerpt(producer.id), producer.signature
    pinned = trusted.get(normalise_id(producer.id))
    scheme = next((s for s in SCHEMES if signature and signature.scheme == s), None)
    if signature is None or scheme is None:
        if pinned is None:
            return "unsigned"
        lack = "a signature in an unknown scheme" if signature else "no signature"
        raise Refusal("producer-impersonation", f"{name} is a listed producer, but this has {lack}")

    value, embedded = _read(signature, scheme)
    own_key = key_of_id(producer.id)
    if pinned is None and own_key is None:
        if embedded is None:
            return "unsigned"
        known: tuple[PublicKey | None, ...] = (embedded,)
    else:
        known = pinned or (own_key,)
    keys = [key for key in known if key and key.scheme == scheme]
    if any(key.verifies(envelope.message, value) for key in keys):
        return "signed" if pinned is None else "trusted"

    if not any(embedded is None or key.is_same(embedded) for key in keys):
        raise Refusal("producer-impersonation", f"the signing key is not one of {name}'s")
    if pinned and not embedded and is_recoverable(scheme, value):
        # Recovery from edited bytes gives another key too, so the two cannot be told apart.
        cause = f"the signing key is not one of {name}'s, or the envelope was edited after signing"
        raise Refusal("producer-impersonation", cause)
    raise Refusal("tamper-detected", f"the signature of {name} does not match the envelope")


def _read(signature: ProducerSignature, scheme: Scheme) -> tuple[bytes, PublicKey | None]:
    field = "signature"
    try:
        value = decode_value(signature.signature)
        field = "publicKey"
        if not signature.public_key:
            return value, None
        return value, PublicKey.read(scheme, decode_value(signature.public_key))
    except ValueError as error:
        raise Refusal("tamper-detected", f"producer.signature.{field}: {error}") from None
