"""Every method and REST route of the real daemon, before a real chain."""

import json
from contextlib import closing, suppress

import pytest

from firewall.intent_hash import hash_fields
from firewall.server.handlers import HANDLERS
from tests.fuzz.generators import mutated_transaction
from tests.fuzz.mutations import mutate, mutated_json
from tests.fuzz.verdicts import assert_judged_as_written, outcome, plain_json
from tests.support import flows
from tests.support.bundler import operation
from tests.support.daemon import Refused, http, request, signed
from tests.support.envelopes import call, envelope, movement, payment, signature_envelope
from tests.support.keystores import keystore_agent
from tests.support.relay import Relay
from tests.support.shared_daemon import shared_daemon
from tests.support.world import World

PAYEE = "0x" + "55" * 20
WORD = "0x" + "00" * 31 + "01"
AGENTS = ("holder", "custody", "limited")


class Stage:
    """`holder` has its own key, the firewall signs for `custody`, and `limited` has a mandate."""

    def __init__(self, world, node, firewall, accounts):
        self.world, self.node, self.firewall = world, node, firewall
        self.holder, self.custody, self.limited = accounts
        self.wallet = world.new_simple_account(self.holder, "0.7")
        self.safe = world.new_safe(self.holder)
        self.swap = flows.approve_and_swap(world, self.holder)
        inner = self.wallet.encode_abi("execute", [PAYEE, 5, b""])
        self.operation = operation(world, "0.7", self.wallet, inner)
        self.entry_point = world.entry_point("0.7").address

    def post(self, agent, body, path=""):
        status, _, reply = http(
            self.firewall.url + path, body, {"Authorization": f"Bearer {agent}"}
        )
        return status, json.loads(reply) if reply else None

    def release(self, agent, verdict):
        """So that one input's intent is not in the way of the next."""
        if "intentId" in verdict:
            with suppress(Refused):
                self.firewall.agent(agent).rpc("firewall_cancel", verdict["intentId"])

    def validations(self):
        world, me = self.world, self.holder
        fees = {"gas": "0x30000", "maxFeePerGas": hex(10**10), "maxPriorityFeePerGas": "0x1"}
        listed = {"accessList": [{"address": PAYEE, "storageKeys": [WORD]}], "chainId": "0x1"}
        consent = {"chainId": "0x1", "address": PAYEE, "nonce": "0x1", "yParity": "0x0"}
        wishes = [
            fees | listed | {"type": "0x2", "from": me.address, "to": PAYEE, "value": "0x5"},
            {"gasPrice": hex(10**10), "nonce": "0x3", "data": "0x"},
            fees | {"maxFeePerBlobGas": "0x9", "blobVersionedHashes": ["0x01" + WORD[4:]]},
            fees | {"authorizationList": [consent | {"r": "0x1", "s": "0x1"}]},
        ]
        permit = flows.permit_single(world, PAYEE, 5)
        granted = movement(world.usdc.address, me, PAYEE, 5, "permit")
        return [
            *([payment(world, me, PAYEE, 5), {"transactions": [wish]}] for wish in wishes),
            [envelope(world, me, *self.swap), {"reason": "a", "transactions": [{}, fees]}],
            [payment(world, self.safe, PAYEE, 5), {"from": me.address}],
            [
                payment(world, self.wallet, PAYEE, 5),
                {"userOperation": self.operation, "entryPoint": self.entry_point},
            ],
            [signature_envelope(world, me, permit, [granted])],
        ]

    def params(self):
        """For each of the firewall's own methods, and for reads that it looks into."""
        world, me = self.world, self.custody.address
        transaction = {"from": me, "to": PAYEE, "value": "0x5", "data": "0x", "gas": "0x6000"}
        raw = signed(self.holder, {"to": PAYEE, "nonce": 0, "gas": 1, "gasPrice": 1})
        typed = flows.permit_single(world, PAYEE, 5)
        batch = {"version": "2.0.0", "from": me, "chainId": "0x1", "atomicRequired": False}
        batch["capabilities"] = {"other": {"optional": True}}
        return {
            "firewall_validate": [payment(world, me, PAYEE, 5), {}],
            "firewall_explain": [payment(world, me, PAYEE, 5), {}],
            "firewall_send": [payment(world, me, PAYEE, 5), {"transactions": [transaction]}],
            "firewall_getIntent": ["an-intent"],
            "firewall_cancel": ["an-intent"],
            "firewall_getBudget": [],
            "eth_sendRawTransaction": [raw],
            "eth_sendRawTransactionSync": [raw, 100],
            "eth_sendUserOperation": [self.operation, self.entry_point],
            "eth_accounts": [],
            "eth_requestAccounts": [],
            "eth_sendTransaction": [transaction],
            "eth_signTransaction": [transaction | {"nonce": "0x900", "gasPrice": hex(10**10)}],
            "eth_signTypedData_v4": [me, typed],
            "eth_signTypedData": [me, json.dumps(typed)],
            "wallet_sendCalls": [batch | {"calls": [call(PAYEE, value=5), call(PAYEE)]}],
            "wallet_getCallsStatus": ["a-batch"],
            "wallet_getCapabilities": [me, ["0x1"]],
            "personal_sign": ["0x48656c6c6f", me],
            "eth_call": [transaction | {"input": "0x"}, "latest"],
            "eth_getBalance": [me, "latest"],
        }


@pytest.fixture(scope="module")
def stage(tmp_path_factory):
    # A chain of its own: what the firewall signs here is sent, to wherever it says.
    with World() as world, closing(Relay(world.url)) as node:
        accounts = _, custody, limited = [world.new_account() for _ in AGENTS]
        signer = keystore_agent(tmp_path_factory.mktemp("keys"), custody, bare_transactions="judge")
        agents = {
            "holder": {"token": "holder"},
            "custody": {"token": "custody"} | signer,
            "limited": {"token": "limited", "accounts": [limited.address]},
        }
        node.without("eth_sendUserOperation")
        chains = [{"upstreams": [world.url], "bundler": node.url}]
        config = {"agents": agents, "chains": chains}
        with shared_daemon(tmp_path_factory, world.url, **config) as firewall:
            limits = {"native": {"daily": "10 ETH", "hold_above": "1 ETH"}}
            escalate = [{"context": "amount", "above": 10, "actions": "wallet.a"}]
            firewall.mandate(agent="limited", limits=limits, escalate=escalate)
            yield Stage(world, node, firewall, accounts)


def rpc_outcome(reply):
    assert reply["jsonrpc"] == "2.0" and ("result" in reply) != ("error" in reply)
    if "result" in reply:
        result = reply["result"]
        return outcome(result) if isinstance(result, dict) and "decision" in result else "result"
    verdict = reply["error"].get("data")
    if not isinstance(verdict, dict):
        return "the node's error"
    assert reply["error"]["message"].isprintable()
    return outcome(verdict)


def test_validations_with_options(fuzz, stage):
    def make(rng):
        samples = stage.validations()
        built, *options = params = rng.choice(samples)
        if options and rng.random() < 0.7:
            return [built, mutate(rng, options[0], [each[-1] for each in samples[:-1]])]
        return mutate(rng, params, samples)

    def check(params):
        _, reply = stage.post("holder", request("firewall_validate") | {"params": params})
        result = rpc_outcome(reply)
        # The node is well, and an agent that is told otherwise tries again for ever.
        assert result != "node-unavailable", reply["error"]["message"]
        stage.release("holder", reply.get("result", {}))
        if result == "allow":
            assert_judged_as_written(params[0], reply["result"])
        return result

    assert list(map(check, stage.validations())) == [*["allow"] * 3, "set-code", *["allow"] * 4]
    reached = fuzz(400, make, check)
    assert reached.keys() >= {"allow", "invalid-params", "carrier-mismatch", "simulation-reverted"}


def test_every_method(fuzz, stage):
    assert stage.params().keys() >= HANDLERS.keys()

    def make(rng):
        samples = stage.params()
        messages = [request(name, *samples[name]) for name in rng.choices(list(samples), k=2)]
        if rng.random() < 0.3:
            return mutated_json(rng, rng.choice((messages, messages[0])), messages)
        params = mutate(rng, messages[0]["params"], list(samples.values()))
        return json.dumps(messages[0] | {"params": params}).encode()

    def check(body):
        status, answer = stage.post("custody", body)
        assert status == (204 if answer is None else 200)
        replies = answer if isinstance(answer, list) else [answer] if answer else []
        results = set(map(rpc_outcome, replies))
        if any("result" in reply for reply in replies):
            plain_json(body)
        for reply in replies:
            if isinstance(
                verdict := reply.get("result") or reply.get("error", {}).get("data"), dict
            ):
                stage.release("custody", verdict)
        if "breaker-tripped" in results:
            stage.firewall.operator("reset", agent="custody", note="a fuzzer")
        return results

    reached = fuzz(600, make, check)
    assert reached.keys() >= {
        *("result", "allow", "the node's error", "parse-error", "invalid-request"),
        *("invalid-params", "method-not-allowed", "schema-invalid", "unknown-intent"),
    }


def test_only_what_was_validated_passes_the_gate(fuzz, stage):
    firewall, account = stage.firewall.agent("holder"), stage.world.new_account()
    wishes = [
        {"gasPrice": hex(10**10)},
        {"accessList": [{"address": PAYEE, "storageKeys": [WORD]}]},
    ]

    def make(rng):
        built = payment(stage.world, account, PAYEE, 5)
        verdict = firewall.validate(built, transactions=[rng.choice(wishes)])
        raw = bytes.fromhex(signed(account, verdict["transactions"][0]["transaction"])[2:])
        while (changed := mutated_transaction(rng, raw, account.key)) == raw:
            pass
        return verdict, f"0x{changed.hex()}"

    def check(given):
        verdict, raw = given
        result = rpc_outcome(firewall.post(request("eth_sendRawTransaction", raw)))
        if stage.firewall.breakers:
            stage.firewall.operator("reset", agent="holder", note="a fuzzer")
        stage.release("holder", verdict)
        assert stage.world.rpc("eth_getTransactionCount", account.address, "pending") == "0x0"
        return result

    reached = fuzz(150, make, check)
    assert reached.keys() >= {"malformed-transaction", "no-intent", "intent-hash-mismatch"}
    assert not reached.keys() & {"result", "the node's error"}


def test_rest_routes(fuzz, stage):
    raw = {"chainId": 1, "nonce": 0, "to": PAYEE, "calldata": "0x", "valueWei": "5", "txType": 2}
    raw |= {"gasLimit": "30000", "maxFeePerGas": "3000000000", "maxPriorityFeePerGas": "0x1"}
    raw |= {
        "accessList": [{"address": PAYEE, "storageKeys": []}],
        "reason": "a",
        "intentHash": WORD,
    }
    action = {"action": "transfer", "reason": "a", "amount": "0.5", "token": "ETH", "to": PAYEE}
    context = {"amount": 5, "currency": "ETH", "mfa": True}
    question = {"delegate_subject_id": "limited", "action": "wallet.a", "resource": "a/b"}
    bodies = {
        "/api/validate/raw": raw,
        "/api/validate": action | {"chain": "eip155:1"},
        "/api/intents/an-intent/events": {"txHash": WORD},
        "/v1/verify": question | {"context": context},
        "/verify?pom=sd-jwt-vc": question | {"context": context},
    }

    def make(rng):
        path = rng.choice(list(bodies))
        if bodies[path] is not raw:
            return path, mutated_json(rng, bodies[path], list(bodies.values()))
        changed = mutate(rng, raw)
        with suppress(LookupError, TypeError, AttributeError):
            changed["intentHash"] = f"0x{hash_fields(changed).hex()}"
        return path, json.dumps(changed).encode()

    def check(given):
        path, body = given
        status, answer = stage.post("limited", body, path)
        assert status < 500
        if status < 300:
            plain_json(body)
            stage.release("limited", answer)
        return path, status

    reached = fuzz(600, make, check)
    assert reached.keys() >= {(path, 200) for path in bodies if "events" not in path}
    assert reached.keys() >= {("/api/validate/raw", 422), ("/v1/verify", 400)}
