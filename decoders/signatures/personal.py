"""Messages for `personal_sign` (EIP-191), which are safe to sign only if they can be read."""

import re
import unicodedata

from decoders.model import DecodedSignature
from decoders.primitives import to_hex
from decoders.recovery import personal_digest
from decoders.signatures.sign_in import decode_sign_in, resembles_sign_in

_HASH_SIZE = 32
_HEX = re.compile(r"0x[0-9a-f]+|[0-9a-f]{64,}", re.IGNORECASE)
# Line breaks, tabs, and the joiners that emoji and several scripts need.
_HARMLESS_CONTROLS = set("\n\r\t\u200c\u200d")


def decode_personal(message: bytes) -> DecodedSignature:
    """A message that resembles a sign-in is read as one, and raises Malformed if it is not."""
    text = message.decode(errors="replace")
    if resembles_sign_in(text):
        return decode_sign_in(text)
    readable = text.encode() == message and _is_readable(text)
    doubt = _doubt(message, text if readable else None)
    return DecodedSignature(
        "personal-sign",
        personal_digest(message),
        "unknown" if doubt else "understood",
        fields={"text": text if readable else to_hex(message)},
        error=doubt,
    )


def _is_readable(text: str) -> bool:
    """Category C is what shows as nothing, or reorders what does show."""
    categories = map(unicodedata.category, set(text) - _HARMLESS_CONTROLS)
    return bool(text.strip()) and not any(category.startswith("C") for category in categories)


def _doubt(message: bytes, text: str | None) -> str | None:
    if len(message) == _HASH_SIZE:
        # Even if it reads as text: about 2^46 tries find a transaction whose hash is all ASCII.
        return (
            "it is 32 bytes long, so it could be the hash of a Safe transaction or user operation"
        )
    if text is None:
        return "it is not readable text"
    if _HEX.fullmatch(text.strip()):
        return "it is hex, which a signer could take for a hash or other bytes"
    return None
