"""The steps that Mandate's wallet takes."""

import json

from eth_utils import keccak

from tests.support.daemon import http, signed
from tests.support.envelopes import calldata, stranger

KEY = "mndt_test_" + "a" * 32
USDC = 10**6


class Wallet:
    def __init__(self, daemon, anvil, account, token):
        self.daemon, self.node, self.chain_id = daemon, daemon.agent(KEY), anvil.chain_id
        self.account, self.token = account, token

    def api(self, path, body=None, key=KEY):
        status, _, reply = http(self.daemon.url + path, body, {"Authorization": f"Bearer {key}"})
        return status, json.loads(reply)

    def prepare(self, amount=USDC, function="transfer", **changes):
        data = calldata(f"{function}(address,uint256)", stranger(), amount)
        nonce = int(self.node.rpc("eth_getTransactionCount", self.account.address, "latest"), 16)
        fields = {
            "chainId": self.chain_id,
            "nonce": nonce,
            "to": self.token.address,
            "calldata": data,
        }
        fields |= {"valueWei": "0", "gasLimit": "100000", "maxFeePerGas": "3000000000"}
        fields |= {"maxPriorityFeePerGas": "1000000000", "txType": 2, "accessList": []} | changes
        parts = [*fields.values()]
        parts[-1] = json.dumps(fields["accessList"], separators=(",", ":"))
        parts[2] = parts[2].lower()
        digest = "0x" + keccak(text="|".join(map(str, parts))).hex()
        return fields | {"intentHash": digest, "reason": "No reason provided"}

    def validate(self, fields):
        return self.api("/api/validate/raw", fields)

    def sign(self, fields, **changes):
        numbers = {key: int(fields[key]) for key in ("maxFeePerGas", "maxPriorityFeePerGas")}
        transaction = {
            key: fields[key] for key in ("chainId", "nonce", "to", "accessList")
        } | numbers
        transaction |= {"data": fields["calldata"], "gas": int(fields["gasLimit"])}
        return signed(self.account, transaction | changes)

    def report(self, answer, sent):
        return self.api(f"/api/intents/{answer['intentId']}/events", {"txHash": sent})

    def status(self, answer):
        return self.api(f"/api/intents/{answer['intentId']}/status")[1]
