import json

import pytest
from eth_account import Account

from tests.firewall.envelope.samples import example
from tests.support.commands import json_lines, run
from tests.support.data import data_file, rows

ACCOUNT = Account.from_key(b"\x01" * 32)
FIELDS = {"chainId": 8453, "nonce": 3, "gas": 60_000, "maxFeePerGas": 2, "maxPriorityFeePerGas": 1}
SIGNED = ACCOUNT.sign_transaction(FIELDS | example()["content"]["calls"][0])
RAW = SIGNED.raw_transaction.to_0x_hex()
CHAIN_RULES = ("INVALID_CHAINID", "INTRINSIC_GAS_TOO_LOW", "INITCODE_SIZE_EXCEEDED")


def decoded(name):
    result = run("decode", data_file(name), "--json")
    assert result.exit_code == 0
    pairs = list(zip(rows(name), json_lines(result), strict=True))
    assert all(row["id"] == found["id"] for row, found in pairs)
    return pairs


def test_a_transaction_is_explained():
    shown = run("decode", RAW).stdout
    assert f"type 2 from {ACCOUNT.address} with nonce 3" in shown
    assert "transfer 12500000 base units of 0x833589fCD6eDb6E08f4c7C32D4f71b54bdA02913" in shown
    (result,) = json_lines(run("decode", "-", "--json", stdin=f"{RAW}\r\n"))
    assert (result["status"], result["transaction"]["hash"]) == (
        "understood",
        SIGNED.hash.to_0x_hex(),
    )


@pytest.mark.parametrize(
    "text", [RAW[2:], RAW[:-1], RAW[:-2], RAW + "00", "0x", "0xno hex"], ids=len
)
def test_bytes_that_are_no_transaction_are_unusable_and_not_quoted(text):
    result = run("decode", text)
    assert (result.exit_code, "malformed: " in result.stdout) == (2, True)
    assert RAW[-60:-2] not in result.output


def test_a_file_of_hex_has_a_result_for_each_line():
    results = json_lines(run("decode", "-", "--json", stdin=f"{RAW}\n\njunk\n{RAW}\n"))
    found = [(result["id"], result["status"]) for result in results]
    assert found == [(1, "understood"), (3, "malformed"), (4, "understood")]


def test_a_rows_text_stays_text():
    shown = run("decode", "-", stdin=json.dumps({"id": "\x1b[2J\n"})).stdout
    assert shown.startswith("<U+001B>[2J<U+000A>  malformed")


def test_the_public_raw_transactions():
    compared = 0
    for row, found in decoded("raw_transactions.jsonl"):
        if row["basis"] == "encoding-only" or row.get("exception", "").endswith(CHAIN_RULES):
            continue
        compared += 1
        assert ("transaction" in found) == row["valid"], row["id"]
        if row["valid"]:
            transaction = found["transaction"]
            assert (transaction["hash"], transaction["from"].lower()) == (
                row["hash"],
                row["sender"],
            )
    assert compared == 178


def test_the_public_typed_data():
    pairs = decoded("typed_data.jsonl")
    hashed = [(row["digest"], found["digest"]) for row, found in pairs if "digest" in found]
    assert len(hashed) >= 234
    assert all(stated == ours for stated, ours in hashed)


@pytest.mark.parametrize("name", ["block_sample.jsonl", "mainnet_calls.jsonl"])
def test_real_calls_are_never_malformed_and_can_be_shown(name):
    assert {found["status"] for _, found in decoded(name)} == {"understood", "unknown"}
    headings = [
        line for line in run("decode", data_file(name)).stdout.splitlines() if line[0] != " "
    ]
    assert [line.split("  ")[0] for line in headings] == [row["id"] for row in rows(name)]
