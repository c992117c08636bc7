"""Buys a resource with the official x402 client: `python with_x402.py URL TOKEN`.

FIREWALL_URL is the RPC URL of an agent whose key the firewall holds. It needs x402[requests].
"""

import os
import sys

from x402 import x402ClientSync
from x402.http.clients import x402_requests
from x402.mechanisms.evm.exact.register import register_exact_evm_client

from envelope_firewall import Client, Refused
from envelope_firewall.x402 import FirewallSigner

url, token = sys.argv[1:]
firewall = Client(os.environ["FIREWALL_URL"])
network = f"eip155:{firewall.envelopes().chain_id}"

buyer = x402ClientSync()
register_exact_evm_client(buyer, FirewallSigner(firewall), networks=network)
# x402's own controls come first, and know only a few tokens.
buyer.set_spend_controls({"allowed_assets": [{"network": network, "asset": token}]})

try:
    with x402_requests(buyer) as session:
        response = session.get(url, timeout=120)
except Exception as error:
    if isinstance(error.__cause__, Refused):
        sys.exit(f"{error.__cause__} (retry: {error.__cause__.retry})")
    raise
response.raise_for_status()
print(response.text)
