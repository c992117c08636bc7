"""What a signature would authorise: typed data, sign-ins and personal messages."""

from decoders.signatures.personal import decode_personal
from decoders.signatures.sign_in import decode_sign_in
from decoders.signatures.typed_data import decode_typed_data

__all__ = ["decode_personal", "decode_sign_in", "decode_typed_data"]
