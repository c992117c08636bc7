import json

import pytest
from eth_utils import keccak

from benchmarks.coverage import main, measure
from tests.decoders.stories import FEE, ME, OTHER, TOKEN, ZERO, calldata
from tests.support.data import rows

AAVE = "0x87870Bca3F3fD6335C3F4ce8392D69350B4fA4E2"
TRANSFER = calldata("transfer(address,uint256)", OTHER, 5)
APPROVE = calldata("approve(address,uint256)", OTHER, 5)
DEPOSIT = calldata("deposit(uint256,address)", 5, ME)


@pytest.mark.parametrize("name", ["block_sample.jsonl", "mainnet_calls.jsonl"])
def test_public_data_meets_the_thresholds(name):
    figures = measure(rows(name))
    assert figures.understood * 2 >= figures.calls
    assert figures.compared > 100
    assert figures.missed == {}
    assert len(figures.malformed) * 100 < figures.successful


def log(event, token, source, recipient, amount):
    topic = keccak(text=f"{event}(address,address,uint256)").hex()
    topics = ["0x" + word.removeprefix("0x").zfill(64) for word in (topic, source, recipient)]
    return {"address": token, "topics": topics, "data": f"0x{amount:064x}"}


def sent(token, amount, recipient=OTHER):
    return log("Transfer", token, ME, recipient, amount)


def approved(token, spender, amount):
    return log("Approval", token, ME, spender, amount)


def row(data, *logs, to=TOKEN):
    call = {"chainId": 1, "from": ME, "to": to, "value": "0", "data": "0x" + data.hex()}
    return {"id": "row", **call, "status": 1, "logs": list(logs)}


@pytest.mark.parametrize(
    ("data", "logs", "is_missed"),
    [
        (TRANSFER, [sent(TOKEN, 4), sent(TOKEN, 1, FEE)], False),
        (TRANSFER, [sent(TOKEN, 5), sent(TOKEN, 1, FEE)], True),
        (TRANSFER, [sent(FEE, 5)], True),
        (TRANSFER, [sent(TOKEN, 5), approved(TOKEN, FEE, 1)], True),
        (APPROVE, [approved(TOKEN, OTHER, 5)], False),
        (APPROVE, [approved(TOKEN, OTHER, 6)], True),
        (
            calldata("increaseAllowance(address,uint256)", OTHER, 5),
            [approved(TOKEN, OTHER, 6)],
            False,
        ),
        (DEPOSIT, [sent(FEE, 5), approved(FEE, TOKEN, 99)], False),
        (DEPOSIT, [sent(FEE, 6)], True),
        (DEPOSIT, [sent(FEE, 1), sent(OTHER, 1)], True),
        (DEPOSIT, [approved(FEE, TOKEN, 99)], True),
    ],
)
def test_what_counts_as_missed(data, logs, is_missed):
    assert bool(measure([row(data, *logs)]).missed) is is_missed


def test_the_command_names_each_finding(tmp_path, capsys):
    repay = calldata("repay(address,uint256,uint256,address)", TOKEN, 5, 2, ME)
    calls = [
        row(repay, sent(FEE, 5, ZERO), sent(TOKEN, 5), to=AAVE),
        row(TRANSFER, sent(TOKEN, 6)),
        row(TRANSFER[:-1]),
        row(b"what"),
    ]
    (tmp_path / "block.jsonl").write_text("\n".join(map(json.dumps, calls)))
    (tmp_path / "other.jsonl").write_text('{"typedData": {}}')
    main([str(tmp_path)])
    assert capsys.readouterr().out.splitlines() == [
        "block.jsonl",
        "  understood: 2 of 4 (50.0%)",
        "  with a missed outflow or approval: 1 of 2 (50.0%)",
        f"    row: transfer of 6 {TOKEN} to {OTHER}",
        "  tokens unlike their standard, not counted: 1",
        f"    {FEE}: an Aave debt token, whose burn ends a debt",
        "  successful but malformed: 1 of 4 (25.0%)",
        "    row: transfer(address,uint256): the data ends before amount",
    ]


def test_a_folder_without_calls_is_an_error(tmp_path, capsys):
    with pytest.raises(SystemExit):
        main([str(tmp_path)])
    assert "has no .jsonl file of calls" in capsys.readouterr().err
