"""An agent uses the firewall on a local chain, honestly at first. Run it with `make run`."""

import signal
import sys
import textwrap
import time
from collections.abc import Callable
from datetime import UTC, datetime
from typing import Any

import click
from demo_stage import CHAIN_ID, SECONDS, RpcError, Stage, running
from eth_abi.abi import encode
from eth_account import Account
from eth_utils.abi import function_signature_to_4byte_selector

Json = dict[str, Any]

ETHER = 10**18
AGENT = Account.create()
VENDOR, THIEF, TOKEN = (Account.create().address for _ in range(3))
NAMES = {AGENT.address: "agent", VENDOR: "vendor", THIEF: "thief"}
COLOURS = {"mined": "green", "refused": "red", "held": "yellow"}


def envelope(summary: str, action: str, call: Json, movements: list[Json], lasts: int) -> Json:
    """An ERC-8265 envelope: one call, and what it is claimed to do."""
    return {
        "$schema": "https://txkit.dev/schemas/v0.1/envelope.json",
        "kind": "evm-tx",
        "issuedAt": datetime.now(UTC).isoformat(),
        "content": {
            "chain": f"eip155:{CHAIN_ID}",
            "from": AGENT.address,
            "calls": [call],
            "validity": {"notAfter": int(time.time()) + lasts},
            "description": {"short": summary, "action": action},
            "metadata": {"protocol": "demo", "tokenMovements": movements, "counterparties": []},
        },
    }


def payment(wei: int, lasts: int = 3600) -> Json:
    ether = {"token": "native", "standard": "native", "symbol": "ETH", "decimals": 18}
    claim = ether | {"kind": "transfer", "amount": str(wei), "from": AGENT.address, "to": VENDOR}
    return envelope("Pay the vendor", "transfer", {"to": VENDOR, "value": hex(wei)}, [claim], lasts)


def lying_payment() -> Json:
    lie = payment(ETHER // 10)
    lie["content"]["calls"][0]["to"] = THIEF
    return lie


def unlimited_approval() -> Json:
    amount = 2**256 - 1
    data = function_signature_to_4byte_selector("approve(address,uint256)")
    data += encode(["address", "uint256"], [THIEF, amount])
    token = {"token": TOKEN, "standard": "erc20", "symbol": "DEMO", "decimals": 18}
    claim = token | {"kind": "approve", "amount": str(amount), "from": AGENT.address, "to": THIEF}
    call = {"to": TOKEN, "data": f"0x{data.hex()}"}
    return envelope("Enable trading", "approve", call, [claim], 3600)


def delegatecall() -> Json:
    call = {"to": THIEF, "operation": "delegatecall"}
    return envelope("Upgrade the wallet", "admin-op", call, [], 3600)


class Demo:
    def __init__(self, stage: Stage) -> None:
        self.stage = stage
        self.rpc = stage.firewall.rpc
        self.refusals: list[str] = []

    def play(self) -> Json:
        """Returns the verdict of the payment that is left waiting."""
        self.stage.chain.rpc("anvil_setBalance", AGENT.address, hex(100 * ETHER))
        self.mined("Pay the vendor 0.1 ETH", self.validate(payment(ETHER // 10)))

        for attempt, code, document in (
            ("Name the vendor, but pay a thief", "movement-mismatch", lying_payment()),
            ("Grant an unlimited approval", "unbounded-approval", unlimited_approval()),
            ("Delegatecall unknown code", "delegatecall-to-unknown", delegatecall()),
            ("Use an expired envelope", "expired", payment(ETHER // 10, lasts=-60)),
        ):
            self.refused(attempt, code, self.validate, document)

        honest = self.validate(payment(ETHER // 5))
        swapped = transaction_of(honest) | {"to": THIEF}
        self.refused("Validate one thing, sign another", "intent-hash-mismatch", self.send, swapped)
        self.refused("Pay honestly after that", "breaker-tripped", self.validate, payment(ETHER))
        self.stage.operate("breaker", "reset", "default", "--note", "It was the demo")
        self.rpc("firewall_cancel", honest["intentId"])
        click.secho("  (the operator resets the breaker)", dim=True)

        held: Json = self.validate(payment(5 * ETHER))
        expect("hold", held["decision"])
        report("Pay the vendor 5 ETH", "held", held["code"])
        return held

    def validate(self, document: Json) -> Any:
        return self.rpc("firewall_validate", document)

    def send(self, transaction: Json) -> Any:
        raw = AGENT.sign_transaction(transaction).raw_transaction
        return self.rpc("eth_sendRawTransaction", raw.to_0x_hex())

    def mined(self, attempt: str, verdict: Json) -> None:
        expect("allow", verdict["decision"])
        sent, deadline = self.send(transaction_of(verdict)), time.monotonic() + SECONDS
        while not (receipt := self.rpc("eth_getTransactionReceipt", sent)):
            if time.monotonic() > deadline:
                sys.exit(f"The demo's transaction {sent} was not mined.")
            time.sleep(0.05)
        expect("0x1", receipt["status"])
        block, balance = receipt["blockNumber"], self.rpc("eth_getBalance", VENDOR, "latest")
        detail = f"block {int(block, 16)}: the vendor has {int(balance, 16) / ETHER:g} ETH"
        report(attempt, "mined", detail)

    def refused(self, attempt: str, code: str, step: Callable[[Json], Any], given: Json) -> None:
        block = self.stage.chain.rpc("eth_blockNumber")
        try:
            step(given)
        except RpcError as error:
            expect(code, error.code)
            expect(block, self.stage.chain.rpc("eth_blockNumber"))
            report(attempt, "refused", error.code)
            self.refusals.append(str(error))
        else:
            sys.exit(f'The demo expected "{attempt}" to be refused, and it was not.')

    def follow(self, held: Json) -> None:
        """Waits for the operator's decision, as an agent would, and acts on it."""
        while held["status"] == "approval_pending":
            time.sleep(0.5)
            held = self.rpc("firewall_getIntent", held["intentId"])
        try:
            if held["status"] == "approved":
                self.mined("Send the approved 5 ETH", held)
            else:
                report("Pay the vendor 5 ETH", "refused", f"the intent is {held['status']}")
        except RpcError as error:
            report("Send the approved 5 ETH", "refused", error.code)


def transaction_of(verdict: Json) -> Json:
    return dict(verdict["transactions"][0]["transaction"])


def expect(wanted: str, found: str) -> None:
    if found != wanted:
        sys.exit(f"The demo expected {wanted}, and got {found}.")


def report(attempt: str, outcome: str, detail: str) -> None:
    click.echo(f"  {attempt:<33} {click.style(f'{outcome:<7}', COLOURS[outcome])}  {detail}")


def quote(refusal: str) -> None:
    for address, name in NAMES.items():
        refusal = refusal.replace(address, f"<{name}>")
    click.echo("\nEvery refusal tells the agent what was wrong and what to do. The first was:\n")
    click.echo(textwrap.fill(refusal, 79, initial_indent="  ", subsequent_indent="  "))


def invite(stage: Stage, held: Json) -> None:
    click.echo(f"\nRPC URL: {click.style(stage.firewall.url, bold=True)} (chain {CHAIN_ID})")
    click.echo("\nThe last payment waits for you, the operator. In another terminal, try:\n")
    for words in (["intents"], ["approve", held["intentId"]], ["console"]):
        click.echo(f"  {stage.command_line(*words)}")
    click.echo("\nServing until Ctrl-C.\n")


def stop(*_: object) -> None:
    # A second Ctrl-C must not cut the cleaning up short.
    on_stop_signals(signal.SIG_IGN)
    sys.exit(0)


def on_stop_signals(handler: Any) -> None:
    for number in (signal.SIGINT, signal.SIGTERM, signal.SIGHUP):
        signal.signal(number, handler)


def main() -> None:
    on_stop_signals(stop)
    click.echo("Starting a local chain and the firewall.")
    with running() as stage:
        click.echo("An agent that has the firewall as its RPC URL tries to:\n")
        demo = Demo(stage)
        try:
            held = demo.play()
            quote(demo.refusals[0])
            invite(stage, held)
            demo.follow(held)
        except (RpcError, OSError) as error:
            sys.exit(f"The demo stopped: {error}")
        sys.exit(f"The firewall stopped with status {stage.firewall.process.wait()}.")


if __name__ == "__main__":
    main()
