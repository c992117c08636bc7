# An agent that trades between USDC and ether on Base, through Uniswap.
pack: trading
version: 1
description: Swaps of bounded size and slippage, whose proceeds stay in the account.
include: baseline
tests: tests/trading.yaml

tokens:
  USDC:
    chain: 8453
    address: 0x833589fCD6eDb6E08f4c7C32D4f71b54bdA02913
    decimals: 6
    ceiling: 10_000 USDC
  WETH:
    chain: 8453
    address: 0x4200000000000000000000000000000000000006
    decimals: 18
    ceiling: 4 WETH

lists:
  traded: [USDC, WETH, ETH]
  venues:
    - 0x6fF5693b99212Da76ad316178A184AB56D299b43 # Universal Router 2.0
    - 0x2626664c2603336E57B271c5C0b26F421741e481 # SwapRouter02
    - 0x000000000022D473030F116dDEE9F6B43aC78BA3 # Permit2

rules:
  - id: untraded-token
    description: Buying a worthless token is one way to give money away.
    each: movement
    when:
      direction: [in, out]
      kind: {ne: revoke}
      token: {not_in: $traded}
    verdict: deny
    message: "{token} is not a token that this agent trades"
    remedy: Trade only USDC, WETH and ETH on Base.

  - id: funds-leave-venues
    description: Covers plain transfers, allowances, and swaps that pay someone else.
    each: movement
    when:
      kind: {ne: revoke}
      to: {not_in: $venues}
      # Wrapping and unwrapping ether.
      via: {ne: WETH}
    verdict: deny
    message: "{amount} would go to {to}, which is not a trading venue"
    remedy: Trade through a listed venue, with the account itself as the recipient.

  - id: proceeds-elsewhere
    description: Output that is left in a router is anyone's.
    each: movement
    when:
      direction: out
      from: $venues
    verdict: deny
    message: "The proceeds, {amount}, would go to {to}"
    remedy: Make the account itself the recipient.

  - id: plain-transfer
    description: Anyone can take what is simply sent to a router.
    each: movement
    when:
      kind: transfer
      via: {exists: false}
    verdict: deny
    message: "{amount} would go to {to} outside any trade"
    remedy: Approve the venue, and let it draw what the trade needs.

  - id: large-trade
    each: movement
    when:
      kind: transfer
      amount: {gt: [5_000 USDC, 2 WETH, 2 ETH]}
    verdict: hold
    message: "{amount} is more than one trade may spend"
    remedy: Trade less, or wait for the operator.

  - id: loose-minimum
    each: movement
    when:
      direction: in
      shortfall_percent: {gte: 2}
    verdict: hold
    message: "The swap guarantees {amount}, {shortfall_percent}% below its expected output"
    remedy: Set the minimum output within 2% of the quote.

  - id: costly-transaction
    each: transaction
    when:
      fee_total: {gt: 0.002 ETH}
    verdict: hold
    message: "The transaction could cost {fee_total} in fees"
    remedy: Wait for fees to fall.

overrides:
  - {rule: simulated-only, verdict: hold}
