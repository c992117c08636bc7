# An example mandate. Edit it, then: envelope-firewall mandate create THIS-FILE
# Once an agent has had a mandate, it can spend only under an active one.

agent: agent

# The tokens that the limits name. Their decimals are checked on chain.
# tokens:
#   USDC: {chain: 8453, address: 0x833589fCD6eDb6E08f4c7C32D4f71b54bdA02913, decimals: 6}

# An asset that is not here has no budget. A day is the last 24 hours, and a month 30 days.
limits:
  native: {per_transaction: 0.01 ETH, daily: 0.05 ETH}
  # USDC:
  #   per_transaction: 100 USDC
  #   daily: 500 USDC
  #   monthly: 2_000 USDC
  #   lifetime: 5_000 USDC
  #   minimum: 0.01 USDC
  #   hold_above: 50 USDC  # Above this, you approve each payment.

# Gas, at the most that each transaction could cost.
fees: {daily: 0.01 ETH}

# With this, only these addresses can be paid or approved, each within its own limits.
# services:
#   0x70997970C51812dc3A010C7d01b50e0d17dc79C8: {daily: 20 USDC}

# cooldown: 30s
# schedule: {weekdays: mon-fri, hours: 09:00-17:00, time_zone: Europe/Berlin}
# expires: 90d
