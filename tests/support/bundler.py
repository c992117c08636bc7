"""A bundler on loopback, which submits each user operation in a `handleOps` of its own.

Formats: ERC-4337 and @account-abstraction/contracts.
"""

from eth_abi.packed import encode_packed
from eth_account.messages import encode_defunct
from web3.logs import DISCARD

from tests.support.relay import Relay

_GAS = ("verificationGasLimit", "callGasLimit")
_FEES = ("maxPriorityFeePerGas", "maxFeePerGas")


def operation(world, version, account, call_data, **changes):
    """An unsigned operation in its JSON-RPC form, on the account's next nonce."""
    numbers = {
        "nonce": world.entry_point(version).functions.getNonce(account.address, 0).call(),
        "callGasLimit": 600_000,
        "verificationGasLimit": 200_000,
        "preVerificationGas": 50_000,
        "maxFeePerGas": 2 * 10**9,
        "maxPriorityFeePerGas": 10**9,
    } | changes
    given = {key: hex(value) if isinstance(value, int) else value for key, value in numbers.items()}
    return {"sender": account.address, "callData": call_data, "signature": "0x"} | given


def struct(version, given):
    """As `handleOps` takes it."""
    numbers = {key: int(given[key], 16) for key in ("nonce", "preVerificationGas", *_GAS, *_FEES)}
    fields = {key: given[key] for key in ("sender", "callData", "signature")}
    fields |= {"initCode": b"", "paymasterAndData": b""}
    if version != "0.6":
        for name, halves in ("accountGasLimits", _GAS), ("gasFees", _FEES):
            fields[name] = encode_packed(["uint128"] * 2, [numbers.pop(key) for key in halves])
    return fields | numbers


def operation_hash(world, version, given):
    return world.entry_point(version).functions.getUserOpHash(struct(version, given)).call()


def signed_operation(world, version, given, owner):
    digest = operation_hash(world, version, given)
    if version == "0.8":
        result = owner.unsafe_sign_hash(digest)
    else:
        result = owner.sign_message(encode_defunct(digest))
    return given | {"signature": result.signature.to_0x_hex()}


class Bundler(Relay):
    def __init__(self, world):
        super().__init__(world.url)
        self._world = world
        self._account = world.new_account()
        self._versions = {world.entry_point(v).address: v for v in ("0.6", "0.7", "0.8")}
        self._receipts = {}
        self.faults["eth_sendUserOperation"] = self._send
        self.faults["eth_getUserOperationReceipt"] = self._receipt

    def _send(self, request, _):
        given, address = request["params"]
        world, version = self._world, self._versions[address]
        entry_point = world.entry_point(version)
        if int(given["nonce"], 16) != entry_point.functions.getNonce(given["sender"], 0).call():
            return {"error": {"code": -32500, "message": "AA25 invalid account nonce"}}
        bundle = entry_point.functions.handleOps([struct(version, given)], self._account.address)
        mined = world.send(bundle, self._account, gas=3_000_000)
        (event,) = entry_point.events.UserOperationEvent().process_receipt(mined, DISCARD)
        receipt = world.rpc("eth_getTransactionReceipt", mined.transactionHash.to_0x_hex())
        digest = "0x" + event.args.userOpHash.hex()
        self._receipts[digest] = {
            "userOpHash": digest,
            "sender": event.args.sender,
            "success": event.args.success,
            "actualGasUsed": hex(event.args.actualGasUsed),
            "actualGasCost": hex(event.args.actualGasCost),
            "logs": receipt["logs"],
            "receipt": receipt,
        }
        return {"result": digest}

    def _receipt(self, request, _):
        return {"result": self._receipts.get(request["params"][0])}
