"""A pack's tests, as data for whatever runs them through the decoders."""

import json
import re
from collections.abc import Iterator, Mapping
from dataclasses import dataclass, field
from pathlib import Path
from typing import Any, Literal

from decoders import abi
from decoders.model import Movement, transfer
from decoders.primitives import Address
from rules.facts import TokenInfo
from rules.format.calldata import ValueReader
from rules.format.definitions import Definitions
from rules.format.files import Pack, PackFiles, name_of
from rules.format.layout import TEST
from rules.format.shapes import Many, Section
from rules.language.comparisons import refuse
from rules.source.addresses import read_address
from rules.source.faults import Fault, PackError
from rules.source.yaml_tree import Entries, Items, Node, Scalar, parse_yaml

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
    movements: tuple[Movement, ...] = ()
    account_type: Literal["eoa", "delegated-eoa", "contract"] | None = None


@dataclass(frozen=True, slots=True)
class Case:
    name: str
    source: str
    """Its `file:line`."""
    request: str | bytes | CaseTransaction
    """An envelope's JSON, a signed transaction, or a transaction's fields."""
    signer: Address | None
    """For an envelope that does not say."""
    agent: str | None
    at: int | None
    producer: Literal["trusted", "signed"] | None
    node: CaseNode
    expect: Literal["allow", "hold", "deny"]
    fires: tuple[str, ...]
    not_fires: tuple[str, ...]


@dataclass(frozen=True, slots=True)
class Suite:
    pack: str
    cases: tuple[Case, ...]
    rules: tuple[str, ...]
    """Those that the pack defines or overrides, unless they are switched off."""


class SuiteReader:
    def __init__(self, files: PackFiles, definitions: Definitions, faults: list[Fault]) -> None:
        self._files = files
        self._definitions = definitions
        self._faults = faults

    def suite(self, pack: Pack) -> Suite:
        name, cases = pack.section["pack"], []
        for test, folder in self._tests(pack):
            self._definitions.claim(f"test of {name} named", test["name"], test.node)
            fires, not_fires = (self._rule_ids(test.all(key)) for key in ("fires", "not_fires"))
            for both in set(fires) & set(not_fires):
                self._faults.append(
                    test.fault("not_fires", f"{both} is in both fires and not_fires")
                )
            try:
                if test.is_sound:
                    cases.append(self._case(test, folder, fires, not_fires))
            except PackError as error:
                self._faults += error.faults
        return Suite(name, tuple(cases), self._own_rules(pack))

    def _tests(self, pack: Pack) -> Iterator[tuple[Section, Path]]:
        """Each test, with the folder that its paths start from."""
        for entry in pack.section.all("tests"):
            if isinstance(entry, Section):
                yield entry, pack.path.parent
                continue
            path = pack.path.parent / entry.text.strip()
            try:
                tree = parse_yaml(self._files.unhashed_text(path, entry), name_of(path))
            except PackError as error:
                self._faults += error.faults
            else:
                tests = Many(TEST, may_be_empty=False).read(tree, "a file of tests", self._faults)
                yield from ((test, path.parent) for test in tests)

    def _own_rules(self, pack: Pack) -> tuple[str, ...]:
        defined = (rule["id"] for rule in pack.section.all("rules"))
        changed = (override["rule"] for override in pack.section.all("overrides"))
        names = {name.lower() for name in (*defined, *changed) if name}
        drafts = (draft for key, draft in self._definitions.rules.items() if key in names)
        return tuple(each.section["id"] for each in drafts if each.settings.get("enabled", True))

    def _rule_ids(self, names: list[Scalar]) -> tuple[str, ...]:
        drafts = (self._definitions.rule(name.text.strip(), name) for name in names)
        return tuple(draft.section["id"] for draft in drafts if draft)

    def _case(
        self, test: Section, folder: Path, fires: tuple[str, ...], not_fires: tuple[str, ...]
    ) -> Case:
        node = _node(test["node"]) if test["node"] else CaseNode()
        if test.has("envelope") == test.has("transaction"):
            raise refuse(test.node, "a test needs either envelope or transaction")
        request: str | bytes | CaseTransaction
        if test.has("envelope"):
            if node.gas_price is not None:
                problem = "an envelope has no fees: test gas_price with a transaction"
                raise refuse(test["node"].nodes["gas_price"], problem)
            request = self._envelope(test["envelope"], folder)
        else:
            for key in filter(test.has, ("producer", "from")):
                raise refuse(test.nodes[key], f"{key} goes with an envelope, not a transaction")
            given = test["transaction"]
            request = self._transaction(given) if isinstance(given, Section) else given
        return Case(
            test["name"],
            test.source,
            request,
            test["from"],
            test["agent"],
            test["at"],
            test["producer"],
            node,
            test["expect"],
            fires,
            not_fires,
        )

    def _envelope(self, node: Node, folder: Path) -> str:
        if isinstance(node, Entries):
            return json.dumps(_as_json(node))
        if not isinstance(node, Scalar) or node.is_null:
            raise refuse(node, "envelope must be a file's path, or the JSON itself")
        text = node.text.strip()
        return text if text.startswith("{") else self._files.unhashed_text(folder / text, node)

    def _transaction(self, given: Section) -> CaseTransaction:
        reader = ValueReader(given["chain"], self._definitions.vocabulary)
        to, data = None, given["data"] or b""
        if given.has("to"):
            to = reader.value(abi.parse_type("address"), given.nodes["to"], "to")
        if given.has("function") and not given.has("data"):
            place = given.nodes["function"]
            arguments = given["args"] or Items(place.file, place.line, place.column)
            data = reader.calldata(given["function"], arguments)
        elif given.has("function") or given.has("args"):
            raise refuse(given.node, "a transaction has either data, or a function with its args")
        return CaseTransaction(
            given["chain"],
            given["from"],
            to,
            given["value"] or 0,
            data,
            given["gas"],
            given["max_fee_per_gas"],
            given["max_priority_fee_per_gas"],
        )


def _as_json(node: Node) -> Any:
    """Only what JSON itself would read as a number, true, false or null is one."""
    if isinstance(node, Entries):
        return {key: _as_json(value) for key, (_, value) in node.entries.items()}
    if isinstance(node, Items):
        return [_as_json(item) for item in node.items]
    assert isinstance(node, Scalar)
    is_literal = not node.is_quoted and _JSON_LITERAL.fullmatch(node.text)
    return None if node.is_null else json.loads(node.text) if is_literal else node.text


def _node(section: Section) -> CaseNode:
    if section.has("movements") and section["simulation"] != "succeeded":
        raise refuse(section.nodes["movements"], "movements go with simulation: succeeded")
    tokens = {
        read_address(key.text.strip()): TokenInfo(info["symbol"], info["decimals"], info["supply"])
        for key, info in section.all("tokens")
    }
    movements = tuple(
        transfer(m["token"], m["from"], m["to"], m["amount"], kind=m["kind"] or "transfer")
        for m in section.all("movements")
    )
    return CaseNode(
        section["gas_price"], tokens, section["simulation"], movements, section["account_type"]
    )
