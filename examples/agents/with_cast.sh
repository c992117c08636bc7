#!/bin/sh
# Pays a token with Foundry's cast, for an agent whose key the firewall holds:
# `sh with_cast.sh TOKEN PAYEE AMOUNT`. FIREWALL_URL is the agent's RPC URL.
set -eu
export ETH_RPC_URL="$FIREWALL_URL"
token=$(cast to-check-sum-address "$1") payee=$(cast to-check-sum-address "$2") amount=$(cast to-dec "$3")

me=$(cast rpc eth_accounts | tr -d '[]"')
data=$(cast calldata "transfer(address,uint256)" "$payee" "$amount")
envelope=$(cat <<JSON
{
  "\$schema": "https://txkit.dev/schemas/v0.1/envelope.json",
  "kind": "evm-tx",
  "id": "$(date +%s)-$$",
  "issuedAt": "$(date -u +%Y-%m-%dT%H:%M:%SZ)",
  "content": {
    "chain": "eip155:$(cast chain-id)",
    "from": "$me",
    "calls": [{"to": "$token", "data": "$data"}],
    "validity": {"notAfter": $(($(date +%s) + 3600))},
    "description": {"short": "Pay $payee", "action": "transfer"},
    "metadata": {
      "protocol": "erc20",
      "tokenMovements": [{
        "kind": "transfer", "standard": "erc20", "token": "$token",
        "symbol": $(cast call "$token" "symbol()(string)"),
        "decimals": $(cast call "$token" "decimals()(uint8)"),
        "amount": "$amount", "from": "$me", "to": "$payee"
      }],
      "counterparties": []
    }
  }
}
JSON
)

cast rpc firewall_validate "$envelope" >/dev/null
sent=$(cast send "$token" "$data" --from "$me" --unlocked --async)
echo "paid in $(cast receipt "$sent" transactionHash)"
