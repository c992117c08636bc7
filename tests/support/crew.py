"""One daemon for a module, with a new agent and account for each test."""

import itertools
import secrets
from contextlib import closing, contextmanager

from tests.support.daemon import Agent, until
from tests.support.keystores import keystore_agent
from tests.support.relay import Drop, Relay
from tests.support.shared_daemon import shared_daemon


class Member(Agent):
    def __init__(self, firewall, name, account):
        super().__init__(firewall.url, name)
        self.name = self.token = name
        self.account, self.address = account, account.address
        self.keyed_url = f"{firewall.url}/?key={name}"
        self._firewall = firewall

    def mandate(self, **terms):
        return self._firewall.mandate(agent=self.name, **terms)

    def decide(self, action, verdict):
        """As the operator: approve or reject."""
        return self._firewall.operator(action, intent_id=verdict["intentId"])


class Crew:
    """`node` is the relay through which the daemon reaches `world`."""

    def __init__(self, firewall, node, world):
        self.firewall, self.node, self.world = firewall, node, world

    def hire(self, *, keyless=True, prepare=None, **settings):
        """`prepare(account)` may use the key, before the watcher would take that for a bypass."""
        self.node.faults.clear()
        name, account = f"a{secrets.token_hex(12)}", self.world.new_account()
        if prepare:
            prepare(account)
        if keyless:
            settings |= keystore_agent(self.firewall.config_file.parent, account)
        else:
            settings |= {"accounts": [account.address]}
        agents = self.firewall.config["agents"] | {name: {"token": name} | settings}
        self.firewall.configure(agents=agents)
        self.firewall.operator("reload")
        return Member(self.firewall, name, account)


@contextmanager
def crew_on(tmp_path_factory, world):
    node, agents = Relay(world.url), {"idle": {"token": secrets.token_hex(12)}}
    with (
        closing(node),
        shared_daemon(tmp_path_factory, node.url, agents=agents) as firewall,
    ):
        yield Crew(firewall, node, world)


@contextmanager
def unmined(world):
    """What is sent in the block stays pending until its end."""
    world.rpc("evm_setAutomine", False)
    try:
        yield
    finally:
        world.rpc("evm_setAutomine", True)
        world.rpc("evm_mine")


def lose_the_reply(call, forward):
    """A relay's fault: the node takes the request."""
    forward()
    raise Drop


def on_send(number, fault):
    """A relay's fault that strikes only the send with that number, counting from one."""
    sends = itertools.count(1)
    return lambda call, forward: fault(call, forward) if next(sends) == number else forward()


def ether(chain, holder):
    """Once all that is pending is mined: anvil answers a send a moment before it mines it."""
    until(lambda: chain.rpc("txpool_status")["pending"] == "0x0")
    return chain.w3.eth.get_balance(holder)
