"""Sign-In with Ethereum, by the grammar of ERC-4361 and the RFC 3986 and 3339 rules it cites."""

import re
from collections import deque
from datetime import datetime
from ipaddress import IPv6Address

from decoders.model import DecodedSignature, Malformed, SignIn
from decoders.primitives import Address, parse_address
from decoders.recovery import personal_digest

_GREETING = " wants you to sign in with your Ethereum account:"
_TELLTALE_LABELS = ("uri:", "chain id:", "nonce:", "issued at:")

# Every repetition is possessive, so that matching is linear.
_PLAIN = r"A-Za-z0-9\-._~!$&'()*+,;="


def _run(also: str) -> str:
    """Unreserved characters, sub-delimiters, percent escapes and those in `also`."""
    return rf"(?:[{_PLAIN}{also}]++|%[0-9A-Fa-f]{{2}})*+"


_SCHEME = r"[A-Za-z][A-Za-z0-9+.\-]*+"
_IP_LITERAL = rf"\[(?:(?P<ipv6>[0-9A-Fa-f:.]++)|[vV][0-9A-Fa-f]++\.[{_PLAIN}:]++)\]"
_AUTHORITY = rf"(?:{_run(':')}@)?(?P<host>{_IP_LITERAL}|{_run('')})(?::[0-9]*+)?"
_ORIGIN = re.compile(rf"(?:(?P<scheme>{_SCHEME})://)?(?P<domain>{_AUTHORITY})")
_URI = re.compile(
    rf"{_SCHEME}:(?://{_AUTHORITY}(?:/{_run(':@/')})?|(?!//){_run(':@/')})"
    rf"(?:\?{_run(':@/?')})?(?:#{_run(':@/?')})?"
)
_STATEMENT = re.compile(rf"[{_PLAIN}:/?#\[\]@ ]*+")
_DATE_TIME = re.compile(
    r"(?P<minute>\d{4}-\d\d-\d\dT\d\d:\d\d):(?P<second>[0-5]\d|60)(?:\.\d++)?"
    r"(?P<zone>Z|[+-]\d\d:[0-5]\d)",
    re.ASCII | re.IGNORECASE,
)
_FIELDS = {
    "URI": (_URI, "an RFC 3986 URI"),
    "Version": (re.compile("1"), "1"),
    "Chain ID": (re.compile("[0-9]{1,78}"), "a decimal number"),
    "Nonce": (re.compile("[A-Za-z0-9]{8,}"), "at least 8 letters and digits"),
    "Request ID": (re.compile(_run(":@")), "made of the characters of a URI's path segment"),
}


def resembles_sign_in(text: str) -> bool:
    """Whether a reader, or a lenient server, could take the text for a sign-in."""
    folded = text.casefold()
    if "wantsyoutosigninwithyour" in re.sub("[^a-z]+", "", folded):
        return True
    return all(label in folded for label in _TELLTALE_LABELS)


def decode_sign_in(text: str) -> DecodedSignature:
    """Raises Malformed. Domain, address, chain and times are left for the caller to check."""
    sign_in = _parse(deque(text.split("\n")))
    return DecodedSignature(
        "siwe",
        personal_digest(text.encode()),
        "understood",
        fields={"text": text},
        deadline=sign_in.expires_at,
        sign_in=sign_in,
    )


def _parse(lines: deque[str]) -> SignIn:
    scheme, domain = _origin(lines.popleft())
    address = _address(lines.popleft() if lines else "")
    statement = _statement(lines)
    uri, _, chain_id, nonce = (
        _field(lines, key) for key in ("URI", "Version", "Chain ID", "Nonce")
    )
    issued_at = _time(lines, "Issued At")
    expires_at, not_before = (
        _time(lines, label) if _is_next(lines, label) else None
        for label in ("Expiration Time", "Not Before")
    )
    request_id = _field(lines, "Request ID") if _is_next(lines, "Request ID") else None
    return SignIn(
        scheme,
        domain,
        address,
        statement,
        uri,
        int(chain_id),
        nonce,
        issued_at,
        expires_at,
        not_before,
        request_id,
        _resources(lines),
    )


def _origin(line: str) -> tuple[str | None, str]:
    if not line.endswith(_GREETING):
        raise Malformed(f"a sign-in must begin with the line '<domain>{_GREETING}'")
    match = _match(_ORIGIN, line.removesuffix(_GREETING))
    if not match or not match["host"]:
        raise Malformed("the sign-in's domain must be an RFC 3986 authority with a host")
    return match["scheme"], match["domain"]


def _address(line: str) -> Address:
    try:
        address = parse_address(line)
    except ValueError as fault:
        raise Malformed(f"the sign-in's second line {fault}") from None
    if line != str(address):
        raise Malformed("the sign-in's address must have its EIP-55 checksum")
    return address


def _statement(lines: deque[str]) -> str | None:
    between: list[str] = []
    while lines and len(between) < 3 and not (between[1:] and _is_next(lines, "URI")):
        between.append(lines.popleft())
    match between:
        case ["", ""]:
            return None
        case ["", statement, ""] if _STATEMENT.fullmatch(statement):
            return statement
        case ["", _, ""]:
            raise Malformed("the sign-in's statement may hold only spaces and a URI's characters")
    raise Malformed("the sign-in's statement must be one line or none, between two empty lines")


def _resources(lines: deque[str]) -> tuple[str, ...]:
    if lines and lines.popleft() != "Resources:":
        raise Malformed("the sign-in has a line after Issued At that is unknown or out of order")
    for index, line in enumerate(lines):
        if not line.startswith("- ") or not _match(_URI, line[2:]):
            raise Malformed(f"the sign-in's Resources[{index}] must be '- ' and an RFC 3986 URI")
    return tuple(line[2:] for line in lines)


def _is_next(lines: deque[str], label: str) -> bool:
    return bool(lines) and lines[0].startswith(f"{label}: ")


def _take(lines: deque[str], label: str) -> str:
    if not _is_next(lines, label):
        raise Malformed(f"the sign-in's {label} is missing or out of order")
    return lines.popleft().removeprefix(f"{label}: ")


def _field(lines: deque[str], label: str) -> str:
    value, (pattern, expected) = _take(lines, label), _FIELDS[label]
    if not _match(pattern, value):
        raise Malformed(f"the sign-in's {label} must be {expected}")
    return value


def _time(lines: deque[str], label: str) -> int:
    """Whole seconds, added last because `datetime` has no leap second."""
    fault = Malformed(f"the sign-in's {label} must be an RFC 3339 date and time")
    match = _DATE_TIME.fullmatch(_take(lines, label))
    if not match:
        raise fault
    try:
        minute = datetime.fromisoformat((match["minute"] + match["zone"]).upper())
    except ValueError:
        raise fault from None
    return int(minute.timestamp()) + int(match["second"])


def _match(pattern: re.Pattern[str], text: str) -> re.Match[str] | None:
    """A full match in which any IPv6 literal is a real address."""
    match = pattern.fullmatch(text)
    if match and (literal := match.groupdict().get("ipv6")):
        try:
            IPv6Address(literal)
        except ValueError:
            return None
    return match
