"""The tests inside a pack, as data for whatever runs them through the decoders."""

import json
import re
from collections.abc import Mapping
from dataclasses import dataclass, field
from pathlib import Path
from typing import Any, Literal

from decoders.primitives import Address
from rules.facts import TokenInfo
from rules.format.definitions import Definitions
from rules.format.files import Pack
from rules.format.shapes import Section
from rules.source.addresses import read_address
from rules.source.faults import Fault
from rules.source.yaml_tree import Entries, Items, Node, Scalar

_JSON_LITERAL = re.compile(r"true|false|null|-?(0|[1-9][0-9]{0,99})(\.[0-9]{1,20})?")


@dataclass(frozen=True, slots=True)
class CaseTransaction:
    chain_id: int
    sender: Address
    to: Address | None
    value: int
    data: bytes
    gas: int | None
    max_fee_per_gas: int | None
    max_priority_fee_per_gas: int | None


@dataclass(frozen=True, slots=True)
class CaseNode:
    """What a node would say."""

    gas_price: int | None = None
    tokens: Mapping[Address, TokenInfo] = field(default_factory=dict)
    simulation: Literal["succeeded", "reverted"] | None = None


@dataclass(frozen=True, slots=True)
class Case:
    """It has an envelope or a transaction, never both."""

    pack: str
    name: str
    source: str
    """Its `file:line`."""
    envelope: Path | str | None
    """A file, which loading does not open, or JSON text."""
    transaction: bytes | CaseTransaction | None
    """Signed bytes, or fields."""
    signer: Address | None
    """For an envelope that does not say."""
    agent: str | None
    at: int | None
    trusts_producer: bool
    node: CaseNode | None
    expect: Literal["allow", "hold", "deny"]
    fires: tuple[str, ...]
    not_fires: tuple[str, ...]


def read_cases(pack: Pack, definitions: Definitions, faults: list[Fault]) -> list[Case]:
    cases = []
    for test in pack.section.all("tests"):
        definitions.claim(f"test of {pack.section['pack']} named", test["name"], test.node)
        fires, not_fires = (_rule_ids(test.all(key), definitions) for key in ("fires", "not_fires"))
        for both in set(fires) & set(not_fires):
            faults.append(test.fault("not_fires", f"{both} is in both fires and not_fires"))
        if test.has("envelope") == test.has("transaction"):
            faults.append(test.node.fault("a test needs either envelope or transaction"))
        for key in ("producer", "from"):
            if test.has(key) and test.has("transaction"):
                faults.append(test.fault(key, f"{key} goes with an envelope, not a transaction"))
        if test.is_sound:
            case = Case(
                pack.section["pack"],
                test["name"],
                test.source,
                _envelope(test["envelope"], pack, faults),
                _transaction(test["transaction"]),
                test["from"],
                test["agent"],
                test["at"],
                test.has("producer"),
                test["node"] and _node(test["node"]),
                test["expect"],
                fires,
                not_fires,
            )
            cases.append(case)
    return cases


def _rule_ids(names: list[Scalar], definitions: Definitions) -> tuple[str, ...]:
    drafts = (definitions.rule(name.text.strip(), name) for name in names)
    return tuple(draft.section["id"] for draft in drafts if draft)


def _envelope(node: Node | None, pack: Pack, faults: list[Fault]) -> Path | str | None:
    if isinstance(node, Entries):
        return json.dumps(_as_json(node))
    if isinstance(node, Scalar) and not node.is_null:
        text = node.text.strip()
        return text if text.startswith("{") else pack.path.parent / text
    if node:
        faults.append(node.fault("envelope must be a file's path, or the JSON itself"))
    return None


def _as_json(node: Node) -> Any:
    """Only what JSON itself would read as a number, true, false or null is one."""
    if isinstance(node, Entries):
        return {key: _as_json(value) for key, (_, value) in node.entries.items()}
    if isinstance(node, Items):
        return [_as_json(item) for item in node.items]
    assert isinstance(node, Scalar)
    is_literal = not node.is_quoted and _JSON_LITERAL.fullmatch(node.text)
    return None if node.is_null else json.loads(node.text) if is_literal else node.text


def _transaction(given: Section | bytes | None) -> bytes | CaseTransaction | None:
    if not isinstance(given, Section):
        return given
    return CaseTransaction(
        given["chain"],
        given["from"],
        given["to"],
        given["value"] or 0,
        given["data"] or b"",
        given["gas"],
        given["max_fee_per_gas"],
        given["max_priority_fee_per_gas"],
    )


def _node(section: Section) -> CaseNode:
    tokens = {
        read_address(key.text.strip()): TokenInfo(info["symbol"], info["decimals"], info["supply"])
        for key, info in section.all("tokens")
    }
    return CaseNode(section["gas_price"], tokens, section["simulation"])
