"""The public Python interface. The `firewall`, `rules` and `decoders` packages are internal."""

from firewall.envelope.signing import ProducerKey, sign_envelope

__all__ = ["ProducerKey", "sign_envelope"]
