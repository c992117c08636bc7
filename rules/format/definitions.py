"""All that a set of packs defines, under one set of names and with the overrides applied."""

from collections.abc import Iterable
from dataclasses import dataclass, replace
from typing import Any

from decoders.primitives import Address
from rules.format.files import Pack, PackFiles, name_of
from rules.format.layout import RULE_SETTINGS
from rules.format.shapes import Section
from rules.language import kinds
from rules.language.vocabulary import NATIVE_UNITS, NamedList, PackToken, Vocabulary
from rules.source.addresses import looks_like_address, read_address, read_address_list
from rules.source.faults import Fault, PackError, quoted, suggest
from rules.source.values import parse_units
from rules.source.yaml_tree import Node, Scalar

_CHANGES = {
    "rule": RULE_SETTINGS,
    "list": ("replace", "append", "remove"),
    "condition": ("when",),
}


@dataclass(slots=True, eq=False)
class RuleDraft:
    section: Section
    settings: dict[str, Any]
    """By key. What is compiled later is a Clause."""


class Definitions:
    def __init__(self, files: PackFiles, faults: list[Fault]) -> None:
        self.vocabulary = Vocabulary()
        self.rules: dict[str, RuleDraft] = {}
        """By id in lower case."""
        self._files = files
        self._faults = faults
        self._places: dict[tuple[str, str], Node] = {}
        self._tokens: dict[tuple[int, object], PackToken] = {}
        for pack in files.packs:
            self._define(pack)
        # A shipped pack must not undo the operator's override by being named after it.
        for pack in sorted(files.packs, key=lambda pack: not pack.is_shipped):
            for override in pack.section.all("overrides"):
                self._override(override, pack)

    def claim(self, noun: str, name: str | None, place: Node) -> bool:
        """Takes a name, unless it is taken."""
        if name is None:
            return False
        earlier = self._places.get((noun, name.lower()))
        if earlier is None:
            self._places[noun, name.lower()] = place
            return True
        advice = ": change it under overrides" if noun in _CHANGES else ""
        where = f"{earlier.file}:{earlier.line}"
        self._faults.append(place.fault(f"the {noun} {name} is already defined at {where}{advice}"))
        return False

    def rule(self, name: str, place: Node) -> RuleDraft | None:
        self._require("rule", name, self.rules, place)
        return self.rules.get(name.lower())

    def _require(self, noun: str, name: str, known: Iterable[str], place: Node) -> bool:
        if name.lower() in known:
            return True
        hint = suggest(name, known)
        if not hint and ("pack", "baseline") not in self._places:
            hint = " If it is baseline's, add include: baseline."
        self._faults.append(place.fault(f"no pack defines the {noun} {quoted(name)}.{hint}"))
        return False

    def _define(self, pack: Pack) -> None:
        section = pack.section
        self.claim("pack", section["pack"], section.node)
        for symbol, deployments in section.all("tokens"):
            self.vocabulary.tokens.setdefault(symbol.text.lower(), [])
            for deployment in deployments:
                if deployment.is_sound:
                    self._add_token(symbol, deployment)
        for name, entries in section.all("lists"):
            if self.claim("list", name.text, name):
                self.vocabulary.lists[name.text.lower()] = self._list(name.text, entries, pack)
        for name, node in section.all("conditions"):
            if self.claim("condition", name.text, name):
                self.vocabulary.conditions[name.text.lower()] = pack.clause(node)
        for rule in section.all("rules"):
            is_named = self.claim("rule", rule["id"], rule.nodes.get("id", rule.node))
            # A rule without a usable id is still checked.
            key = rule["id"].lower() if is_named else f"{rule.source}:{rule.node.column}"
            self.rules[key] = RuleDraft(rule, _settings(rule, pack))

    def _add_token(self, symbol: Scalar, section: Section) -> None:
        name = symbol.text.lower()
        if name in NATIVE_UNITS:
            self._faults.append(symbol.fault(f"{symbol.text} always means the native asset"))
            return
        token = PackToken(symbol.text, section["chain"], section["address"], section["decimals"])
        try:
            token = replace(token, ceiling=_ceiling(section["ceiling"], token))
        except ValueError as error:
            self._faults.append(section.fault("ceiling", f"ceiling {error}"))
        keys = ((token.chain_id, name), (token.chain_id, token.address))
        if earlier := self._tokens.get(keys[0]) or self._tokens.get(keys[1]):
            defined = (earlier.symbol.lower(), earlier.address, earlier.decimals)
            if defined != (name, token.address, token.decimals):
                problem = (
                    f"this disagrees with {earlier.symbol} on chain {token.chain_id}, already "
                    f"defined as {earlier.address} with {earlier.decimals} decimals"
                )
                self._faults.append(section.node.fault(problem))
                return
            self.vocabulary.tokens[name].remove(earlier)
            ceilings = [each.ceiling for each in (earlier, token) if each.ceiling is not None]
            token = replace(earlier, ceiling=min(ceilings, default=None))
        self._tokens.update(dict.fromkeys(keys, token))
        self.vocabulary.tokens[name].append(token)

    def _list(self, name: str, entries: Section | list[Scalar] | None, pack: Pack) -> NamedList:
        named = NamedList(name)
        if not isinstance(entries, Section):
            for entry in entries or ():
                self._add_entry(named, entry)
        elif entries.is_sound:
            path = pack.path.parent / entries["file"]
            try:
                text = self._files.text(path, entries.nodes["file"])
                named.addresses = read_address_list(text, name_of(path), entries["column"])
            except PackError as error:
                self._faults += error.faults
        return named

    def _add_entry(self, named: NamedList, entry: Scalar) -> None:
        text = entry.text.strip()
        try:
            if looks_like_address(text):
                named.addresses[read_address(text)] = None
            elif text.startswith("$") and not text.startswith("$$"):
                raise ValueError("cannot be another list: name both in the comparison")
            else:
                named.words.append(entry)
        except ValueError as error:
            self._faults.append(entry.fault(f"this entry {error}"))

    def _override(self, override: Section, pack: Pack) -> None:
        targets = [noun for noun in _CHANGES if override.has(noun)]
        if len(targets) != 1:
            self._faults.append(
                override.node.fault("an override names one rule, list or condition")
            )
            return
        noun = targets[0]
        name, place, allowed = override[noun], override.nodes[noun], _CHANGES[noun]
        changes = [key for key in override.nodes if key != noun]
        misplaced = [key for key in changes if key not in allowed]
        if misplaced or (override.is_sound and not changes):
            problem = f"an override of a {noun} sets {', '.join(allowed)}"
            self._faults.append(override.fault(next(iter(misplaced), noun), problem))
        elif name is None or not changes:
            return
        elif noun == "rule":
            if draft := self.rule(name, place):
                draft.settings |= _settings(override, pack)
        elif noun == "list":
            if self._require(noun, name, self.vocabulary.lists, place):
                self._change_list(self.vocabulary.lists[name.lower()], override, pack)
        elif self._require(noun, name, self.vocabulary.conditions, place):
            self.vocabulary.conditions[name.lower()] = pack.clause(override["when"])

    def _change_list(self, named: NamedList, override: Section, pack: Pack) -> None:
        if override.has("replace"):
            named.addresses, named.words = {}, []
        for key in ("replace", "append"):
            added = self._list(named.name, override[key], pack)
            for address, label in added.addresses.items():
                named.addresses[address] = label or named.addresses.get(address)
            named.words += added.words

        removed = self._list(named.name, override["remove"], pack)
        unwanted = {word.text.lower() for word in removed.words}
        missing = [
            *(str(Address(each)) for each in removed.addresses if each not in named.addresses),
            *(unwanted - {word.text.lower() for word in named.words}),
        ]
        if missing:
            problem = f"{min(missing)} is not in {named.name}, so it cannot be removed"
            self._faults.append(override.fault("remove", problem))
        for address in removed.addresses:
            named.addresses.pop(address, None)
        named.words = [word for word in named.words if word.text.lower() not in unwanted]


def _settings(section: Section, pack: Pack) -> dict[str, Any]:
    given = {key: section[key] for key in RULE_SETTINGS if section.has(key)}
    return {k: pack.clause(v) if isinstance(v, Node) else v for k, v in given.items()}


def _ceiling(text: str | None, token: PackToken) -> int | None:
    if text is None:
        return None
    number, unit = kinds.split_unit(text)
    if unit is None or unit.lower() != token.symbol.lower():
        raise ValueError(f"must be in the token's own units, as in 10_000 {token.symbol}")
    return parse_units(number, token.decimals)
