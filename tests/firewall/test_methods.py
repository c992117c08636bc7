import pytest

from firewall.methods import BUNDLER_READS, READS, looks_like_write
from tests.support.write_methods import WRITE_METHODS


def test_no_read_is_a_known_write():
    assert not READS & set(WRITE_METHODS)
    assert BUNDLER_READS & set(WRITE_METHODS) == {"eth_estimateUserOperationGas"}


@pytest.mark.parametrize(
    "method",
    [
        "eth_sendRawTransactionConditional",
        "eth_resend",
        "debug_batchSendRawTransaction",
        "eth_submitTransaction",
        "eth_signTypedData_v4",
        "wallet_transfer",
        "pm_sponsorUserOperation",
        "anvil_mine",
        "debug_setHead",
    ],
)
def test_a_way_round_the_gate_cannot_be_added_as_a_read(method):
    assert looks_like_write(method)


def test_reads_can_be_added():
    useful = ("debug_traceCall", "txpool_content", "ots_getTransactionBySenderAndNonce", *READS)
    assert not list(filter(looks_like_write, useful))
