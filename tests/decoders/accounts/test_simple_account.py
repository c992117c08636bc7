import pytest

from decoders.model import Call
from tests.decoders.accounts.chain import ACCOUNT, COIN, PAY, at, inner_calls, payments, run_exactly
from tests.decoders.stories import calldata, decode
from tests.support.contracts import ENTRY_POINT_VERSIONS


@pytest.mark.parametrize("version", ENTRY_POINT_VERSIONS)
def test_each_versions_functions(world, version):
    owner = world.new_account()
    account, calls = world.new_simple_account(owner, version), payments(world)
    targets, values, data = zip(*calls, strict=True)
    unpaid = [(to, 0, inner) for to, _, inner in calls]
    batches = {
        "0.6": [([targets, data], unpaid)],
        "0.7": [([targets, values, data], calls), ([targets, [], data], unpaid)],
        "0.8": [([calls], calls)],
    }[version]
    cases = [("execute", call, [call]) for call in calls]
    for name, arguments, made in cases + [("executeBatch", *batch) for batch in batches]:
        decoded = run_exactly(world, owner, at(account), account.encode_abi(name, arguments))
        assert inner_calls(decoded) == [Call(at(account), *call) for call in made]
        assert decoded.drives == (at(account),)


def test_a_delegated_account_calls_itself(world):
    owner = world.new_account()
    account = world.delegate(owner, world.simple_7702_account)
    inner = account.encode_abi("executeBatch", [payments(world)])
    data = account.encode_abi("execute", [owner.address, 0, inner])
    assert len(list(run_exactly(world, owner, at(owner), data).walk())) == 4


@pytest.mark.parametrize(
    "data",
    [
        calldata("executeBatch(address[],bytes[])", [COIN], [PAY, PAY]),
        calldata("executeBatch(address[],uint256[],bytes[])", [COIN, COIN], [0], [PAY, PAY]),
    ],
    ids=["0.6", "0.7"],
)
def test_arrays_of_different_lengths(data):
    assert decode(str(ACCOUNT), data).status == "malformed"
