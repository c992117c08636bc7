"""The JSON-RPC methods that only read, by exact name."""

import re

READS = frozenset(
    """
    web3_clientVersion web3_sha3 net_version net_listening net_peerCount
    eth_chainId eth_syncing eth_protocolVersion eth_config eth_blockNumber
    eth_gasPrice eth_maxPriorityFeePerGas eth_feeHistory eth_blobBaseFee
    eth_getBalance eth_getCode eth_getStorageAt eth_getTransactionCount eth_getProof
    eth_getAccount eth_getAccountInfo
    eth_call eth_estimateGas eth_createAccessList eth_simulateV1 eth_fillTransaction
    eth_getBlockByHash eth_getBlockByNumber eth_getBlockReceipts
    eth_getBlockTransactionCountByHash eth_getBlockTransactionCountByNumber
    eth_getUncleCountByBlockHash eth_getUncleCountByBlockNumber
    eth_getUncleByBlockHashAndIndex eth_getUncleByBlockNumberAndIndex
    eth_getTransactionByHash eth_getTransactionReceipt eth_getRawTransactionByHash
    eth_getTransactionByBlockHashAndIndex eth_getTransactionByBlockNumberAndIndex
    eth_getLogs eth_newFilter eth_newBlockFilter eth_newPendingTransactionFilter
    eth_getFilterChanges eth_getFilterLogs eth_uninstallFilter
    """.split()  # noqa: SIM905
)

BUNDLER_READS = frozenset(
    {
        "eth_supportedEntryPoints",
        "eth_estimateUserOperationGas",
        "eth_getUserOperationByHash",
        "eth_getUserOperationReceipt",
    }
)

_WRITE = re.compile(
    r"^(firewall|personal|account|wallet|admin|miner|engine|perm|pm)_"
    r"|^(anvil|hardhat|evm|tenderly|dev|testing)_"
    r"|send(?!er)|sign|submit|cancel|bundle|distribute|subscribe|_set",
    re.IGNORECASE,
)


def looks_like_write(method: str) -> bool:
    """A guard against an operator's slip when adding reads. The allowlist is the protection."""
    return _WRITE.search(method) is not None
