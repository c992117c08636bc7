"""What an envelope says about itself, and where the bytes or the chain say otherwise."""

from collections.abc import Iterator, Mapping
from urllib.parse import urlsplit

from decoders.model import Movement, SignIn
from decoders.primitives import Address
from firewall.decision.request import Request
from firewall.decision.world import Observation
from firewall.envelope.parse import Envelope
from firewall.envelope.schema import TokenMovement
from firewall.text import excerpt
from rules.claims import Claims
from rules.facts import EnvelopeFacts, Mismatch, OriginStatus, ProducerStatus, TokenInfo

_ACCOUNT_TYPES = {
    "eoa": ("eoa",),
    "delegated-eoa": ("delegated-eoa",),
    "smart-account-7702": ("delegated-eoa",),
    "erc-4337": ("contract", "delegated-eoa"),
}
_DEFAULT_PORTS = {"http": 80, "https": 443}


def declared_movements(envelope: Envelope | None) -> list[TokenMovement]:
    metadata = envelope.model.content.metadata if envelope else None
    return metadata.token_movements if metadata else []


def claims_of(envelope: Envelope) -> Claims:
    metadata = envelope.model.content.metadata
    movements = tuple(
        Movement(
            declared.kind,
            declared.standard,
            declared.token,
            declared.source,
            declared.to,
            declared.amount,
            token_id=declared.token_id if declared.standard in ("erc721", "erc1155") else None,
            unlimited=declared.is_unlimited,
        )
        for declared in declared_movements(envelope)
    )
    estimation = metadata.estimation if metadata else None
    return Claims(movements, estimation.min_output_amount if estimation else None)


def admitted_lookalikes(envelope: Envelope | None) -> dict[Address, Address]:
    metadata = envelope.model.content.metadata if envelope else None
    parties = metadata.counterparties if metadata else []
    return {p.address: p.similarity_warning.similar_to for p in parties if p.similarity_warning}


def envelope_facts(
    envelope: Envelope, producer: ProducerStatus, sign_in: SignIn | None
) -> EnvelopeFacts:
    model = envelope.model
    status: OriginStatus = "absent"
    if origin := model.origin:
        is_vouched_for = producer == "trusted" and origin.verify_status == "VERIFIED"
        status = "verified" if is_vouched_for else "unverified"
        if origin.verify_status == "MISMATCH" or (sign_in and not _is_for(sign_in, origin.url)):
            status = "mismatch"
    return EnvelopeFacts(
        model.producer.id if model.producer else None,
        producer,
        origin.url if origin else None,
        status,
        envelope.not_after,
        model.content.description.action,
        model.risk.action if model.risk else None,
    )


def contradictions(
    request: Request,
    observed: Observation,
    tokens: Mapping[Address, TokenInfo],
    sign_in: SignIn | None,
) -> Iterator[Mismatch]:
    if sign_in and sign_in.address != request.signer:
        yield Mismatch("sign-in", f"it signs in {sign_in.address}, not {request.signer}")
    if request.envelope is None:
        return
    model = request.envelope.model
    if sign_in and model.origin and not _is_for(sign_in, model.origin.url):
        site, origin = excerpt(sign_in.domain), excerpt(model.origin.url)
        yield Mismatch("sign-in", f"it signs in to {site}, but comes from {origin}")
    if model.content.chain_id not in (None, model.content.chain):
        yield Mismatch("chain-alias", f"chainId disagrees with chain eip155:{model.content.chain}")
    required = model.capabilities.requires_account_type
    if required and observed.account_type not in (None, *_ACCOUNT_TYPES[required]):
        detail = f"it needs an {required} account, and {request.account} is {observed.account_type}"
        yield Mismatch("account-type", detail)
    faults = (_metadata_fault(m, observed, tokens) for m in declared_movements(request.envelope))
    yield from (Mismatch("token-metadata", fault) for fault in dict.fromkeys(faults) if fault)


def _metadata_fault(
    declared: TokenMovement, observed: Observation, tokens: Mapping[Address, TokenInfo]
) -> str | None:
    token, decimals = declared.token, None
    if isinstance(token, Address):
        # A pack's name for a token is an alias, so only the chain's symbol counts.
        symbol = observed.tokens.get(token, TokenInfo()).symbol
        if symbol and symbol.strip().casefold() != excerpt(declared.symbol, 64).strip().casefold():
            return f'{token} has the symbol "{symbol}", not "{excerpt(declared.symbol)}"'
        if declared.standard == "erc20":
            decimals = tokens.get(token, TokenInfo()).decimals
    else:
        decimals = 18
    if decimals not in (None, declared.decimals):
        return f"{token} has {decimals} decimals, not {declared.decimals}"
    return None


def _is_for(sign_in: SignIn, origin_url: str) -> bool:
    try:
        origin = urlsplit(origin_url)
        site = urlsplit(f"{sign_in.scheme or origin.scheme}://{sign_in.domain}")
        sites = {
            (url.scheme, url.hostname, url.port or _DEFAULT_PORTS.get(url.scheme))
            for url in (origin, site)
        }
    except ValueError:
        return False
    return len(sites) == 1 and site.username is None
