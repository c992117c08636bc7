"""Pays a token with web3.py: `python with_web3.py TOKEN PAYEE AMOUNT`.

FIREWALL_URL is the agent's RPC URL. Set PRIVATE_KEY only if the firewall does not sign for it.
"""

import os
import sys

from web3 import Web3
from web3.middleware import SignAndSendRawMiddlewareBuilder

from envelope_firewall import Client, Refused
from envelope_firewall.web3 import FirewallMiddleware, attach

TRANSFER = {
    "type": "function",
    "name": "transfer",
    "inputs": [{"name": "to", "type": "address"}, {"name": "amount", "type": "uint256"}],
    "outputs": [{"name": "", "type": "bool"}],
}

token_address, payee, amount = sys.argv[1:]
url = os.environ["FIREWALL_URL"]
w3 = Web3(Web3.HTTPProvider(url))
if key := os.environ.get("PRIVATE_KEY"):
    w3.middleware_onion.inject(SignAndSendRawMiddlewareBuilder.build(key), layer=0)
    me = w3.eth.account.from_key(key).address
else:
    me = w3.eth.accounts[0]
w3.middleware_onion.inject(FirewallMiddleware, layer=0)

firewall = Client(url)
envelope = firewall.envelopes(me).payment(payee, int(amount), firewall.read_token(token_address))
token = w3.eth.contract(token_address, abi=[TRANSFER])
try:
    with attach(envelope):
        sent = token.functions.transfer(payee, int(amount)).transact({"from": me})
except Refused as refusal:
    sys.exit(f"{refusal} (retry: {refusal.retry})")
print("paid in", w3.eth.wait_for_transaction_receipt(sent).transactionHash.to_0x_hex())
