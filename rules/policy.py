"""Loaded packs, ready to judge requests."""

from collections import defaultdict
from collections.abc import Iterable, Iterator, Mapping, Sequence
from dataclasses import dataclass
from typing import get_args

from decoders.contract import Contract
from decoders.primitives import Address
from rules.facts import Facts, Finding, Severity, Verdict
from rules.index import RuleIndex
from rules.language.conditions import NO
from rules.language.subjects import SUBJECTS
from rules.language.view import View
from rules.language.vocabulary import PackToken, Vocabulary
from rules.rule import Rule

MAX_FINDINGS = 8
"""Of one rule, with one verdict and one excuse."""

_VERDICTS = get_args(Verdict)
_SEVERITIES = get_args(Severity)


@dataclass(frozen=True, slots=True)
class PackInfo:
    name: str
    version: str | None
    file: str


class Policy:
    def __init__(
        self,
        digest: str,
        packs: Sequence[PackInfo],
        rules: Sequence[Rule],
        vocabulary: Vocabulary,
        contracts: Mapping[int, Sequence[Contract]],
    ) -> None:
        self.hash = digest
        self.packs = tuple(packs)
        self.rules = tuple(rules)
        self._contracts = contracts
        self._lists = tuple(vocabulary.lists.values())
        self._positions = {rule.id: position for position, rule in enumerate(rules)}
        self._indexes = {
            subject: RuleIndex(own)
            for subject in SUBJECTS.values()
            if (own := [rule for rule in rules if rule.subject is subject])
        }
        self._tokens: dict[int, dict[Address, PackToken]] = {}
        for token in (token for tokens in vocabulary.tokens.values() for token in tokens):
            self._tokens.setdefault(token.chain_id, {})[token.address] = token

    @property
    def has_baseline(self) -> bool:
        return any(pack.name.lower() == "baseline" for pack in self.packs)

    def evaluate(self, facts: Facts) -> tuple[Finding, ...]:
        """Enforced findings first, and then by verdict, by severity and in the packs' order."""
        tokens = self.tokens(facts.chain_id)
        matches: dict[tuple[Rule, object], list[tuple[int, View, str]]] = defaultdict(list)
        for subject, index in self._indexes.items():
            for name, item in subject.items(facts):
                view = View(facts, tokens, item)
                for rule in index.candidates(view):
                    if (truth := rule.condition.test(view)) != NO:
                        matches[rule, rule.outcome(truth, view)].append((truth, view, name))
        findings = (
            rule.finding(*match, more=len(alike) - count if count == MAX_FINDINGS else 0)
            for (rule, _), alike in matches.items()
            for count, match in enumerate(alike[:MAX_FINDINGS], 1)
        )
        return tuple(sorted(findings, key=self._strictness))

    def contracts(self, chain_id: int) -> tuple[Contract, ...]:
        return tuple(self._contracts.get(chain_id, ()))

    def tokens(self, chain_id: int) -> Mapping[Address, PackToken]:
        return self._tokens.get(chain_id, {})

    def listed_addresses(self) -> Iterable[Address]:
        listed = dict.fromkeys(address for named in self._lists for address in named.addresses)
        return list(map(Address, listed))

    def label(self, address: Address) -> str | None:
        """From a list file's labels, or else the name of its token or of its first list."""
        return next(filter(None, self._labels(address)), None)

    def _labels(self, address: Address) -> Iterator[str | None]:
        yield from (named.addresses.get(address) for named in self._lists)
        yield from (tokens[address].symbol for tokens in self._tokens.values() if address in tokens)
        yield from (named.name for named in self._lists if address in named.addresses)

    def _strictness(self, finding: Finding) -> tuple[bool, int, int, int]:
        return (
            not finding.enforced,
            _VERDICTS.index(finding.verdict),
            -_SEVERITIES.index(finding.severity),
            self._positions[finding.code],
        )
