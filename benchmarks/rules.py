"""How long a large policy takes to load, and to judge a payment.

    python -m benchmarks.rules

The policy is baseline, 1,000 generated rules of twelve shapes, and a CSV list of 100,000
checksummed addresses with labels. Times are this process's CPU time.
"""

import random
import statistics
import tempfile
import time
from collections import Counter
from dataclasses import dataclass
from pathlib import Path

from decoders import abi
from decoders.calls import Decoding
from decoders.model import Call
from decoders.primitives import Address
from decoders.registry import Registry
from rules.facts import EnvelopeFacts, Facts, TransactionFact
from rules.gather import Decoded, gather
from rules.loading import load_policy

RULES = 1000
LISTED = 100_000
LOADS = 5
PAYMENTS = 2000

CHAIN = 8453
NOW = 1_800_000_000

# Each is a subject and a condition. The last four give the index nothing to narrow them by.
SHAPES = (
    "movement: {kind: transfer, amount: {gt: <number>0 <token>}, to: {not_in: <list>}}",
    "movement: {agent: <agent>, token: {not_in: [<token>, T0, T1, ETH]}}",
    "movement: {kind: [approve, permit], to: {not_in: <list>}, amount: {gte: <number> <token>}}",
    "movement: {amount: {gt: <number>0 <token>}, not: $office_hours}",
    "call: {to: <address>, function: [transfer, approve], args.amount: {gt: <number>}}",
    "signature: {domain.verifyingContract: <token>, lifetime: {gt: <number>m}}",
    "request: {agent: <agent>, origin_host: {not_like: '*.example.com'}}",
    "transaction: {agent: <agent>, fee_total: {gt: 0.<number> ETH}}",
    "movement: {to: $blocked, amount: {gt: <number>}}",
    "call: {any: [{value: {gt: <number> ETH}}, {depth: {gt: 3}, to: {not_in: <list>}}]}",
    "request: {any: [{validity: {gt: <number>h}}, {producer: {like: 'did:web:<number>.*'}}]}",
    "transaction: {fee_per_gas: {gt: <number> gwei}}",
)


@dataclass
class Workload:
    chance: random.Random
    tokens: list[Address]
    vendors: list[list[Address]]

    @classmethod
    def seeded(cls, seed: int) -> "Workload":
        workload = cls(random.Random(seed), [], [])
        workload.tokens = workload.addresses(20)
        workload.vendors = [workload.addresses(25) for _ in range(20)]
        return workload

    def addresses(self, count: int) -> list[Address]:
        return [Address(self.chance.randbytes(20)) for _ in range(count)]

    def write(self, folder: Path, rules: int, listed: int) -> Path:
        rows = (f"{address},Case {n}\n" for n, address in enumerate(self.addresses(listed)))
        (folder / "blocked.csv").write_text("address,label\n" + "".join(rows))
        lines = [
            "pack: large",
            "include: baseline",
            "time_zone: Europe/Berlin",
            "conditions: {office_hours: {weekday: mon-fri, time_of_day: 08:00-18:00}}",
            "tokens:",
            *(
                f"  T{n}: {{chain: {CHAIN}, address: {token}, decimals: 6}}"
                for n, token in enumerate(self.tokens)
            ),
            "lists:",
            "  blocked: {file: blocked.csv}",
            *(f"  vendors{n}: {vendors}" for n, vendors in enumerate(self.vendors)),
            "rules:",
            *map(self._rule, range(rules)),
        ]
        (folder / "large.yaml").write_text("\n".join(lines))
        return folder / "large.yaml"

    def payment(self) -> Facts:
        """A token transfer, as the decoders read it."""
        choose = self.chance.choice
        signer, amount = self.addresses(1)[0], self.chance.randrange(1, 1500) * 10**6
        transfer = abi.function("transfer(address to, uint256 amount)")
        data = transfer.encode(choose(choose(self.vendors)), amount)
        call = Decoding(Registry(CHAIN)).decode(Call(signer, choose(self.tokens), 0, data))
        decoded = Decoded.of(signer, [call], None)
        seen = gather(decoded, None, None, {}, 0)
        origin = "https://pay.example.com"
        return Facts(
            NOW + self.chance.randrange(600),
            f"agent{self.chance.randrange(50)}",
            CHAIN,
            "evm-tx",
            signer,
            decoded.accounts,
            EnvelopeFacts("did:web:pay", "trusted", origin, "verified", NOW + 900, "transfer"),
            calls=seen.calls,
            movements=seen.movements,
            transactions=(TransactionFact(2, 60_000, 2 * 10**9, 10**8, 12 * 10**13, 10**9),),
        )

    def _rule(self, number: int) -> str:
        subject, _, when = SHAPES[number % len(SHAPES)].partition(": ")
        for blank, value in {
            "<number>": self.chance.randrange(100, 1000),
            "<token>": f"T{self.chance.randrange(len(self.tokens))}",
            "<list>": f"$vendors{self.chance.randrange(len(self.vendors))}",
            "<agent>": f"agent{self.chance.randrange(50)}",
            "<address>": self.addresses(1)[0],
        }.items():
            when = when.replace(blank, str(value))
        return (
            f"  - id: rule-{number}\n    each: {subject}\n    when: {when}\n"
            f"    verdict: {self.chance.choice(('deny', 'hold', 'warn'))}\n"
            f"    message: 'Rule {number} stops {{agent}} on chain {{chain}}'"
        )


def main() -> None:
    loads = []
    with tempfile.TemporaryDirectory() as folder:
        for seed in range(LOADS):
            # Another list each time, since one that was read before is remembered.
            workload = Workload.seeded(seed)
            pack = workload.write(Path(folder), RULES, LISTED)
            start = time.process_time()
            policy = load_policy([str(pack)], Path.read_bytes)
            loads.append(time.process_time() - start)

    judgements, findings = [], Counter[bool]()
    for facts in [workload.payment() for _ in range(PAYMENTS)]:
        start = time.process_time()
        found = policy.evaluate(facts)
        judgements.append((time.process_time() - start) * 1000)
        findings[bool(found)] += 1

    print(f"{len(policy.rules)} rules, {sum(1 for _ in policy.listed_addresses())} addresses")
    print(f"load: median {statistics.median(loads):.2f} s, slowest of {LOADS} {max(loads):.2f} s")
    median, slow = statistics.median(judgements), statistics.quantiles(judgements, n=100)[98]
    print(f"payment: median {median:.2f} ms, 99th percentile {slow:.2f} ms")
    print(f"{findings[True]} of {PAYMENTS} payments had findings")


if __name__ == "__main__":
    main()
