"""Pack files to a Policy, or to every fault in them."""

from collections import defaultdict
from collections.abc import Callable, Collection, Iterator, Sequence
from dataclasses import dataclass
from pathlib import Path

from decoders.contract import Contract
from decoders.primitives import Address
from decoders.registry import shipped_contracts
from decoders.signatures.typed_data import FORMS
from rules.format.building import build_rules
from rules.format.cases import Suite, SuiteReader
from rules.format.contracts import teach
from rules.format.definitions import Definitions
from rules.format.files import Pack, PackFiles
from rules.policy import PackInfo, Policy
from rules.source.faults import MAX_FAULTS, Fault, PackError, Remarks
from rules.source.values import format_timestamp
from rules.source.yaml_tree import Node

MAX_PACK_BYTES = 8 * 2**20


@dataclass(frozen=True, slots=True)
class Review:
    """A policy, with what only its author needs."""

    policy: Policy
    suites: tuple[Suite, ...]
    warnings: tuple[Fault, ...]


def load_policy(
    references: Sequence[str],
    read: Callable[[Path], bytes],
    max_bytes: int = MAX_PACK_BYTES,
    *,
    reserved: Collection[str] = (),
) -> Policy:
    """A reference is a shipped pack's name, or a path. Raises PackError.

    `read` may raise OSError. `max_bytes` limits each file that it gives. No rule may have an id
    that is `reserved`. Files of tests are not opened.
    """
    return review_packs(references, read, max_bytes, reserved=reserved).policy


def review_packs(
    references: Sequence[str],
    read: Callable[[Path], bytes],
    max_bytes: int = MAX_PACK_BYTES,
    *,
    reserved: Collection[str] = (),
    tested: Sequence[str] = (),
    agents: Collection[str] | None = None,
    now: int = 0,
) -> Review:
    """As `load_policy`, with a suite for each of the references in `tested`.

    Given `agents`, any other agent's name is a fault. An exception that is over `now` is a warning.
    """
    remarks = Remarks()
    faults = remarks.faults
    files = PackFiles(read, max_bytes, faults)
    for reference in references:
        files.add(reference, Path(), Node(reference, 1, 1))
    if not files.is_complete:
        # With a pack missing, every use of its names would be a fault too.
        raise _error(faults)

    definitions = Definitions(files, faults)
    definitions.vocabulary.agents = agents
    contracts = _learn_contracts(files.packs, definitions, remarks)
    rules = build_rules(definitions, files.packs, remarks)
    for rule in (draft.section for draft in definitions.rules.values()):
        if rule["id"] in reserved:
            faults.append(rule.fault("id", f"{rule['id']} is one of the firewall's own codes"))
    reader = SuiteReader(files, definitions, faults)
    suites = tuple(reader.suite(files.find(reference)) for reference in tested)
    if faults:
        raise _error(faults)

    sections = (pack.section for pack in files.packs)
    packs = [PackInfo(each["pack"], each["version"], each.node.file) for each in sections]
    policy = Policy(files.hash, packs, rules, definitions.vocabulary, contracts)
    return Review(policy, suites, tuple(sorted({*remarks.warnings, *_expired(files.packs, now)})))


def _expired(packs: Sequence[Pack], now: int) -> Iterator[Fault]:
    for exception in (each for pack in packs for each in pack.section.all("exceptions")):
        if exception.has("expires") and exception["expires"] <= now:
            since = format_timestamp(exception["expires"])
            yield exception.fault("expires", f"{exception['id']} has excused nothing since {since}")


def _learn_contracts(
    packs: Sequence[Pack], definitions: Definitions, remarks: Remarks
) -> dict[int, list[Contract]]:
    """Gives the vocabulary every known contract, and returns the packs' own by chain."""
    vocabulary, faults = definitions.vocabulary, remarks.faults
    vocabulary.learn(shipped_contracts().values())
    vocabulary.protocols |= {form.protocol for form in FORMS.values()}
    shipped = set(vocabulary.protocols)
    taught: dict[int, list[Contract]] = defaultdict(list)
    owners: dict[tuple[int, Address], str] = {}
    for name, section in (entry for pack in packs for entry in pack.section.all("contracts")):
        if name.text.lower() in shipped:
            faults.append(name.fault(f"{name.text} is a decoder's name: choose another"))
        definitions.claim("contract", name.text, name)
        for chain_id in dict.fromkeys(section.all("chain")):
            for address in section.all("address"):
                if (owner := owners.setdefault((chain_id, address), name.text)) != name.text:
                    faults.append(section.fault("address", f"{address} is already {owner}"))
            taught[chain_id].append(teach(name.text, section, chain_id, vocabulary, remarks))
    vocabulary.learn(contract for contracts in taught.values() for contract in contracts)
    return taught


def _error(faults: Sequence[Fault]) -> PackError:
    return PackError(sorted(set(faults))[:MAX_FAULTS])
