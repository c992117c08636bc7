"""Inputs that a random run is unlikely to reach."""

import pytest

from firewall.config.load import ConfigSource
from firewall.config.schema import Config
from firewall.decode_rows import decode_row
from firewall.settings import Settings
from rules.source.faults import PackError
from tests.support.daemon import refused
from tests.support.envelopes import payment

BLOB = {"maxFeePerBlobGas": "0x9", "blobVersionedHashes": ["0x01" + "00" * 31]}


@pytest.mark.parametrize(
    ("text", "fault"),
    [
        ("state_dir: ~nobody-at-all/a", "state_dir starts with the home directory of a user"),
        ('state_dir: "a\\0"', "state_dir cannot hold a null character"),
        ('listen: "a\\0:1"', "listen must be HOST:PORT"),
        ("listen: a:" + "9" * 5000, "listen must be HOST:PORT"),
        ("limits: {pack: 18446744073709551615 MiB}", "limits.pack must be less than"),
        ("limits: {pack: 100 GiB}", "limits.pack must be less than"),
    ],
    ids=["home", "null in a path", "null in a host", "port", "size", "memory"],
)
def test_configurations(tmp_path, text, fault):
    (file := tmp_path / "config.yaml").write_text(text)
    with pytest.raises(PackError, match=fault):
        ConfigSource(file).load()


def test_a_rows_hidden_characters_are_spelt_out():
    result = decode_row({"chainId": "\u202e"}, 1, Settings(Config()))
    assert result["error"] == 'chainId must be a number, not "<U+202E>"'


def test_a_transaction_that_no_node_could_run_is_the_callers_fault(serve, anvil):
    firewall = serve(anvil)
    for wish, code in (
        ({"gasPrice": hex(2**128)}, "invalid-params"),
        ({"maxFeePerGas": hex(2**128 - 1)}, "invalid-params"),
        (BLOB | {"maxFeePerBlobGas": hex(2**160)}, "invalid-params"),
        (BLOB | {"maxFeePerBlobGas": "0x0"}, "simulation-reverted"),
        (BLOB | {"blobVersionedHashes": ["0x" + "00" * 32]}, "simulation-reverted"),
    ):
        with refused(code):
            firewall.validate(payment(anvil, anvil.accounts[1]), transactions=[wish])


def test_a_nonce_that_no_account_could_have_is_the_nodes_fault(serve, anvil, relay_to):
    node = relay_to(anvil)
    node.faults["eth_getTransactionCount"] = lambda *_: {"result": hex(2**63)}
    with refused("node-unavailable"):
        serve(node).validate(payment(anvil, anvil.accounts[1]))


def test_a_simulation_with_too_few_results_is_the_nodes_fault(serve, anvil, relay_to):
    def cut_short(asked, forward):
        reply = forward()
        del reply["result"][0]["calls"][1:]
        return reply

    node = relay_to(anvil).without("debug_traceCall")
    node.faults["eth_simulateV1"] = cut_short
    with refused("node-unavailable"):
        serve(node).validate(payment(anvil, anvil.accounts[1]))
