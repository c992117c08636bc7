"""What a client does, with no I/O of its own."""

import time
from collections.abc import Callable, Mapping
from contextlib import suppress
from typing import TYPE_CHECKING, Any

from envelope_firewall._answers import Budget, Json, Verdict
from envelope_firewall._envelopes import Envelopes, Token
from envelope_firewall._errors import IntentFailed, Refused, RpcError, Unreachable, held
from envelope_firewall._steps import Ask, Steps

if TYPE_CHECKING:
    from eth_account.signers.local import LocalAccount

_FIRST_PAUSE, _LONGEST_PAUSE = 0.05, 1.0
_FAILED = ("failed", "expired", "rejected")


class Agent:
    def __init__(self, account: "LocalAccount | None" = None) -> None:
        self._account = account

    def request(self, method: str, *params: Any) -> Steps[Any]:
        """Any JSON-RPC method."""
        return (yield Ask(method, params))

    def envelopes(self, account: str | None = None) -> Steps[Envelopes]:
        """A builder for this chain, and by default for the agent's one account."""
        if account is None:
            own = [self._account.address] if self._account else (yield Ask("eth_accounts", ()))
            if len(own) != 1:
                raise ValueError(f"the firewall signs for {len(own)} accounts here, so name one")
            account = own[0]
        return Envelopes(int((yield Ask("eth_chainId", ())), 16), account)

    def read_token(self, address: str) -> Steps[Token]:
        """Asks the chain for a token's symbol and decimals. Raises ValueError if it has none."""
        from decoders import abi
        from decoders.model import Malformed

        def read(declaration: str) -> Steps[bytes]:
            call = {"to": address, "data": "0x" + abi.function(declaration).selector.hex()}
            return bytes.fromhex((yield Ask("eth_call", (call, "latest")))[2:])

        try:
            decimals = abi.decode("uint8 decimals", (yield from read("decimals()")))[0]["decimals"]
            symbol = yield from read("symbol()")
            # Some early tokens return bytes32.
            if len(symbol) == abi.WORD:
                return Token(address, symbol.rstrip(b"\0").decode(errors="replace"), decimals)
            return Token(address, abi.decode("string symbol", symbol)[0]["symbol"], decimals)
        except (Malformed, RpcError) as error:
            raise ValueError(f"{address} does not answer as a token on this chain") from error

    def validate(
        self, envelope: Json, *, options: Mapping[str, Any] | None = None
    ) -> Steps[Verdict]:
        """Creates its intent. The verdict allows or holds; a denial raises Refused."""
        return self._judge("firewall_validate", envelope, options)

    def explain(
        self, envelope: Json, *, options: Mapping[str, Any] | None = None
    ) -> Steps[Verdict]:
        """A dry run, whose verdict may deny."""
        return self._judge("firewall_explain", envelope, options)

    def send(
        self, envelope: Json, *, options: Mapping[str, Any] | None = None, wait: float = 0
    ) -> Steps[Verdict]:
        """Validates, signs and sends. Raises Held if a hold outlasts `wait` seconds."""
        if envelope.get("kind") == "signature":
            raise ValueError("a signature envelope is for sign(), not send()")
        verdict = yield from self._allowed(envelope, options, wait)
        return (yield from self._send_transactions(verdict)) if self._account else verdict

    def sign(
        self, envelope: Json, *, options: Mapping[str, Any] | None = None, wait: float = 0
    ) -> Steps[bytes]:
        """The same for a signature envelope. Returns the signature's 65 bytes."""
        if envelope.get("kind") != "signature":
            raise ValueError("only a signature envelope is for sign(); use send()")
        verdict = yield from self._allowed(envelope, options, wait)
        if self._account is None:
            return bytes.fromhex(verdict.json["signed"][2:])
        return _sign_message(self._account, envelope["content"], verdict.json["digest"])

    def intent(self, intent_id: str) -> Steps[Verdict]:
        """Its verdict as it stands now."""
        return Verdict((yield Ask("firewall_getIntent", (intent_id,))))

    def cancel(self, intent_id: str) -> Steps[Verdict]:
        """Releases an unsent intent. For a pending one, sends and returns an empty replacement."""
        verdict = Verdict((yield Ask("firewall_cancel", (intent_id,))))
        if "cancels" not in verdict.json:
            return verdict
        if verdict.decision == "hold":
            raise held(verdict)
        return (yield from self._send_transactions(verdict))

    def wait_for_approval(self, intent_id: str, *, timeout: float = 3600) -> Steps[Verdict]:
        """Raises IntentFailed or TimeoutError."""
        return self._wait(intent_id, lambda status: status != "approval_pending", timeout)

    def wait_for_confirmation(self, intent_id: str, *, timeout: float = 300) -> Steps[Verdict]:
        """Until the firewall has seen all of it mined. Raises IntentFailed or TimeoutError."""
        return self._wait(intent_id, lambda status: status == "confirmed", timeout)

    def budget(self) -> Steps[Budget]:
        """What is left of the agent's mandates."""
        return Budget((yield Ask("firewall_getBudget", ())))

    def _judge(
        self, method: str, envelope: Json, options: Mapping[str, Any] | None
    ) -> Steps[Verdict]:
        given = dict(options or {})
        if self._account and "userOperation" not in given:
            given.setdefault("from", self._account.address)
        return Verdict((yield Ask(method, (envelope, given))))

    def _allowed(
        self, envelope: Json, options: Mapping[str, Any] | None, wait: float
    ) -> Steps[Verdict]:
        """Without a key of its own, it has been signed and sent as well."""
        if options and "userOperation" in options:
            raise ValueError("the client signs no user operation: use validate()")
        method = "firewall_validate" if self._account else "firewall_send"
        verdict = yield from self._judge(method, envelope, options)
        if verdict.decision == "hold" and wait:
            # Asked again, the firewall says why not.
            with suppress(IntentFailed, TimeoutError):
                yield from self.wait_for_approval(verdict.intent_id, timeout=wait)
            verdict = yield from self._judge(method, envelope, options)
        if verdict.decision == "hold":
            raise held(verdict)
        return verdict

    def _send_transactions(self, verdict: Verdict) -> Steps[Verdict]:
        # Cancelling from the end leaves no later payment free to be mined meanwhile.
        for transaction in verdict.transactions[:: -1 if "cancels" in verdict.json else 1]:
            if self._account is None:
                yield Ask("eth_sendTransaction", (transaction,))
                continue
            signed = self._account.sign_transaction(transaction)
            sent_hash = signed.hash.to_0x_hex()
            # An earlier try may have got this far.
            was_tried = sent_hash in verdict.tx_hashes
            if not (was_tried and (yield Ask("eth_getTransactionByHash", (sent_hash,)))):
                yield Ask("eth_sendRawTransaction", (signed.raw_transaction.to_0x_hex(),))
        return (yield from self.intent(verdict.intent_id))

    def _wait(
        self, intent_id: str, is_done: Callable[[str | None], bool], timeout: float
    ) -> Steps[Verdict]:
        deadline, pause = time.monotonic() + timeout, _FIRST_PAUSE
        while True:
            try:
                verdict = yield from self.intent(intent_id)
            except (Unreachable, Refused) as error:
                # A restart or a rate limit says nothing about the intent.
                if isinstance(error, Refused) and error.retry != "later":
                    raise
                state = f"unknown ({error})"
            else:
                if verdict.status in _FAILED:
                    failure = verdict.json["failure"]
                    raise IntentFailed(f"{failure['reason']}: {failure['detail']}", verdict)
                if is_done(verdict.status):
                    return verdict
                state = str(verdict.status)
            if (left := deadline - time.monotonic()) <= 0:
                raise TimeoutError(f"after {timeout:g} s, intent {intent_id} is {state}")
            yield min(pause, left)
            pause = min(pause * 2, _LONGEST_PAUSE)


def _sign_message(account: "LocalAccount", content: Json, judged_digest: str) -> bytes:
    """The message is encoded here, so that the key never signs a hash that it was merely handed."""
    from eth_account.messages import encode_defunct, encode_typed_data

    if content["scheme"] == "eip-712":
        keys = ("domain", "types", "primaryType", "message")
        message = encode_typed_data(full_message={key: content[key] for key in keys})
    else:
        message = encode_defunct(text=content["messageText"])
    signed = account.sign_message(message)
    if signed.message_hash.to_0x_hex() != judged_digest:
        raise ValueError("eth-account reads this message otherwise than the firewall judged it")
    return bytes(signed.signature)
