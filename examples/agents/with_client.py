"""Pays a token with the Python client: `python with_client.py TOKEN PAYEE AMOUNT`.

FIREWALL_URL is the agent's RPC URL. Set PRIVATE_KEY only if the firewall does not sign for it.
"""

import os
import sys

from eth_account import Account

from envelope_firewall import Client, Refused

token_address, payee, amount = sys.argv[1:]
key = os.environ.get("PRIVATE_KEY")
firewall = Client(os.environ["FIREWALL_URL"], account=Account.from_key(key) if key else None)

envelope = firewall.envelopes().payment(payee, int(amount), firewall.read_token(token_address))
try:
    sent = firewall.send(envelope, wait=600)
except Refused as refusal:
    sys.exit(f"{refusal} (retry: {refusal.retry})")
print("paid in", firewall.wait_for_confirmation(sent.intent_id).tx_hashes[0])
