# Envelope Firewall. This file holds secrets: keep it where the agent cannot read it.

listen: 127.0.0.1:8545

# The first chain is served at /, and each at /chain/<id>.
chains:
  - upstreams: [$upstream] # Later URLs are fallbacks.
    # id: 8453             # Refuse a node that is on another chain.

# Shipped packs by name (baseline, strict), and your own by path.
rules: [baseline]

agents:
  agent:
    # Sent as a Bearer header, or as ?key= in the URL.
    token: $token
    # The accounts that it may sign with. Without any, it may use all.
    accounts: []
    # judge: a transaction that has no envelope is judged on its own bytes.
    bare_transactions: refuse

# Where to be told of held requests and tripped breakers.
# notifications: [{url_file: ./notify-url}]

# Producers whose signatures you trust. `envelope-firewall keygen` prints an entry.
producers: []
