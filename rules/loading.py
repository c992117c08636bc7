"""Pack files to a Policy, or to every fault in them."""

from collections import defaultdict
from collections.abc import Callable, Sequence
from pathlib import Path

from decoders.contract import Contract
from decoders.primitives import Address
from decoders.registry import shipped_contracts
from decoders.signatures.typed_data import FORMS
from rules.format.building import build_rules
from rules.format.cases import read_cases
from rules.format.contracts import teach
from rules.format.definitions import Definitions
from rules.format.files import Pack, PackFiles
from rules.policy import PackInfo, Policy
from rules.source.faults import Fault, PackError
from rules.source.yaml_tree import Node

MAX_PACK_BYTES = 8 * 2**20


def load_policy(
    references: Sequence[str], read: Callable[[Path], bytes], max_bytes: int = MAX_PACK_BYTES
) -> Policy:
    """A reference is a shipped pack's name, or a path. Raises PackError.

    `read` may raise OSError. `max_bytes` limits each file that it gives.
    """
    faults: list[Fault] = []
    files = PackFiles(read, max_bytes, faults)
    for reference in references:
        files.add(reference, Path(), Node(reference, 1, 1))
    if not files.is_complete:
        # With a pack missing, every use of its names would be a fault too.
        raise _error(faults)

    definitions = Definitions(files, faults)
    contracts = _learn_contracts(files.packs, definitions, faults)
    rules = build_rules(definitions, files.packs, faults)
    tests = [case for pack in files.packs for case in read_cases(pack, definitions, faults)]
    if faults:
        raise _error(faults)
    sections = (pack.section for pack in files.packs)
    packs = [PackInfo(each["pack"], each["version"], each.node.file) for each in sections]
    return Policy(files.hash, packs, rules, tests, definitions.vocabulary, contracts)


def _learn_contracts(
    packs: Sequence[Pack], definitions: Definitions, faults: list[Fault]
) -> dict[int, list[Contract]]:
    """Gives the vocabulary every known contract, and returns the packs' own by chain."""
    vocabulary = definitions.vocabulary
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
            taught[chain_id].append(teach(name.text, section, chain_id, vocabulary, faults))
    vocabulary.learn(contract for contracts in taught.values() for contract in contracts)
    return taught


def _error(faults: Sequence[Fault]) -> PackError:
    return PackError(sorted(set(faults)))
