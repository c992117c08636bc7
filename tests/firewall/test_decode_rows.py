import pytest

from firewall.config.schema import Config
from firewall.decode_rows import decode_row
from firewall.settings import Settings
from tests.firewall.envelope.samples import example

CONTENT = example()["content"]
TOKEN, DATA = CONTENT["calls"][0]["to"], CONTENT["calls"][0]["data"]
CALL = {"chainId": 8453, "from": CONTENT["from"], "to": TOKEN}


@pytest.fixture(scope="module")
def decode():
    settings = Settings(Config())
    return lambda row: decode_row(row, 7, settings)


@pytest.mark.parametrize(
    "fields",
    [
        {"data": DATA},
        {"input": DATA, "chainId": "0x2105", "value": "0x0"},
        {"data": DATA, "input": "0x" + DATA[2:].upper(), "chainId": "8453", "value": None},
    ],
)
def test_a_call_is_read_as_people_and_nodes_write_it(decode, fields):
    result = decode(CALL | fields)
    (movement,) = result["movements"]
    assert (result["id"], result["status"]) == (7, "understood")
    assert (movement["token"], movement["amount"], movement["bound"]) == (
        TOKEN,
        "12500000",
        "exact",
    )


@pytest.mark.parametrize(
    ("row", "cause"),
    [
        ([], "a row must be an object"),
        ({}, "a row needs raw, or typedData, or chainId"),
        ({"raw": None}, "raw must be 0x"),
        ({"typedData": "{}"}, "typedData must be an object"),
        (CALL | {"Data": DATA}, '"Data" must be spelt "data"'),
        (CALL | {"data": DATA, "input": "0x"}, "data and input differ"),
        (CALL | {"data": 0}, "data must be 0x"),
        (CALL | {"to": False}, "to must be an address"),
        (CALL | {"value": 1e18}, "value must be a whole number"),
        (CALL | {"value": -1}, "value must be a whole number"),
        (CALL | {"value": 2**256}, "value must be a whole number"),
        (CALL | {"chainId": None}, "chainId must be a whole number"),
    ],
)
def test_a_bad_row_is_malformed_and_says_why(decode, row, cause):
    result = decode(row)
    assert (result["status"], result["calls"], result["movements"]) == ("malformed", [], [])
    assert cause in result["error"]


def test_unknown_and_malformed_calls_are_told_apart(decode):
    assert decode(CALL | {"data": "0x12345678"})["status"] == "unknown"
    assert decode(CALL | {"data": DATA[:-2]})["status"] == "malformed"
