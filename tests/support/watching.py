"""Setting the watcher to work, and waiting for it."""

from tests.support.daemon import until


def polls(node, count):
    """Waits until the watcher has begun `count` more polls."""
    start = node.count("eth_blockNumber")
    until(lambda: node.count("eth_blockNumber") >= start + count)


def protecting(account, **more):
    return {"trader": {"accounts": [account.address]} | more}
