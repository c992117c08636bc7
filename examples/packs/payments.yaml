# An agent that pays bills in USDC on Base. The vendors here are anvil's test accounts.
pack: payments
version: 1
description: Only USDC payments. Strangers get small ones, and a person sees the large ones.
include: baseline
tests: tests/payments.yaml
time_zone: America/New_York

tokens:
  USDC:
    chain: 8453
    address: 0x833589fCD6eDb6E08f4c7C32D4f71b54bdA02913
    decimals: 6

lists:
  vendors: {file: vendors.csv}

conditions:
  office_hours:
    weekday: mon-fri
    time_of_day: 09:00-18:00

rules:
  - id: not-usdc
    each: movement
    when:
      kind: {ne: revoke}
      token: {ne: USDC}
    verdict: deny
    message: "This agent pays only in USDC on Base, and this is {amount} on chain {chain}"
    remedy: Pay in USDC on Base.

  - id: no-allowances
    description: A payment needs no allowance, and an allowance can be spent unseen.
    each: movement
    when:
      kind: [approve, permit]
    verdict: deny
    message: "{to} would be allowed to take {amount}"
    remedy: Transfer the amount instead.

  - id: payment-to-stranger
    each: movement
    when:
      kind: transfer
      amount: {gt: 25 USDC}
      to: {not_in: $vendors}
    verdict: hold
    message: "{amount} to {to}, which is not a vendor"
    remedy: Wait for the operator, who can also add the vendor.

  - id: large-payment
    each: movement
    when:
      amount: {gt: 5_000 USDC}
    verdict: hold
    severity: high
    message: "{amount} to {to} is over 5000 USDC"
    remedy: Wait for the operator.

  - id: payment-out-of-hours
    description: On trial. It shows in the audit trail, and holds nothing yet.
    each: movement
    when:
      amount: {gt: 500 USDC}
      not: $office_hours
    verdict: hold
    shadow: true
    message: "{amount} on {weekday} at {time_of_day} in New York"

exceptions:
  - id: hosting-migration
    description: Hosting bills are larger until the migration ends.
    rule: large-payment
    when:
      to: 0x70997970C51812dc3A010C7d01b50e0d17dc79C8
      amount: {lte: 8_000 USDC}
    expires: 2027-07-01
