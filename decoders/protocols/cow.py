"""CoW Protocol's settlement contract, which verifies orders. Address: @cowprotocol/contracts."""

from decoders.contract import EVERY_CHAIN, Contract

COW = Contract("cow", {EVERY_CHAIN: ["0x9008D19f58AAbD9eD0D60971565AA8510560ab41"]})
