"""An owner, an agent with gas money, and the operator who anchors a mandate between them."""

import json

import pytest
from eth_utils import keccak
from web3.exceptions import ContractLogicError

from tests.support.daemon import signed
from tests.support.delegation import SINGLE_MODE, context, row_of, sign, single
from tests.support.envelopes import calldata, payment, token_terms

USDC = 10**6
DAY = 86_400
DISABLED = keccak(text="CannotUseADisabledDelegation()")[:4].hex()


class Anchored:
    """For a daemon whose default agent is to spend from a new owner's account."""

    def __init__(self, framework, firewall, agent):
        self.framework, self.firewall, self.agent = framework, firewall, agent
        self.chain = framework.chain
        key = framework.new_owner()
        self.owner, self.owner_keys = key.address, [key]

    def create(self, terms=None, **limits):
        """A mandate with these limits on USDC. `terms` may add to them, or to other keys."""
        whole, more = token_terms(self.chain, self.chain.usdc, **limits), dict(terms or {})
        for key in ("tokens", "limits"):
            whole[key] |= more.pop(key, {})
        self.id = self.firewall.mandate(**whole | more)
        return self.id

    def draft(self, signatures=(), **choices):
        parties = {"owner": self.owner, "account": self.agent.address} | choices
        return self.firewall.operator(
            "mandate_anchor", mandate_id=self.id, signatures=signatures, **parties
        )

    def signatures(self, drafted):
        return [sign(each["typedData"], *self.owner_keys) for each in drafted["toSign"]]

    def anchor(self):
        return self.draft(self.signatures(self.draft()))

    def start(self, terms=None, **limits):
        self.create(terms, **limits)
        return self.anchor()

    def show(self):
        return self.firewall.operator("mandate", mandate_id=self.id)

    def step(self, step):
        return self.firewall.operator("mandate_step", mandate_id=self.id, step=step)

    def adjust(self, **change):
        return self.firewall.operator("mandate_adjust", mandate_id=self.id, text=json.dumps(change))

    def owner_sends(self, mandate):
        """Signs the mandate's `ownerTransactions` just as they are. Returns their actions."""
        for each in mandate["ownerTransactions"]:
            raw = signed(self.owner_keys[0], each["transaction"])
            sent = self.chain.rpc("eth_sendRawTransaction", raw)
            assert self.chain.w3.eth.wait_for_transaction_receipt(sent, poll_latency=0.01).status
        return [each["action"] for each in mandate["ownerTransactions"]]

    def payment(self, amount, to=None, token=None):
        return payment(self.chain, self.owner, to, amount, token or self.chain.usdc)

    def delegation(self, asset="USDC", place=None):
        """As the agent reads it."""
        mandates = self.firewall.rpc("firewall_getBudget")["mandates"]
        (mandate,) = (each for each in mandates if each["id"] == self.id)
        (given,) = (each for each in mandate["delegations"] if each["asset"] == asset)
        return row_of(given, place)

    def redemption(self, delegation, to, value=0, data=b""):
        redeem = self.framework.manager.functions.redeemDelegations
        return redeem([context(delegation)], [SINGLE_MODE], [single(to, value, data)])

    def transfer(self, delegation, to, amount, token=None):
        data = calldata("transfer(address,uint256)", to, amount)
        return self.redemption(delegation, token or self.chain.usdc, 0, data)

    def goes_through(self, redemption):
        """Straight to the node."""
        return self.chain.send(redemption, self.agent)

    def reverts(self, redemption, reason):
        """The node gives this reason, and the transaction fails when it is mined."""
        with pytest.raises(ContractLogicError, match=reason):
            redemption.call({"from": self.agent.address})
        with pytest.raises(RuntimeError, match="reverted"):
            self.chain.send(redemption, self.agent, gas=2_000_000)

    def next_day(self, days=1):
        """To the first second of a day of the chain's."""
        self.jump_to((self.chain.w3.eth.get_block("latest").timestamp // DAY + days) * DAY)

    def jump_to(self, timestamp):
        self.chain.rpc("evm_setNextBlockTimestamp", timestamp)
        self.chain.rpc("evm_mine")


def anchored(framework, serve, node=None, agent=None, **config):
    """On a new daemon. `config` is the agent's configuration."""
    agent = agent or framework.new_spender()
    listed = {"accounts": [agent.address], "bare_transactions": "judge"}
    daemon = serve(node or framework.chain, agents={"default": config or listed})
    return Anchored(framework, daemon, agent)
