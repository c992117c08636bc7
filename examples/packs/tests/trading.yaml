# A swap's arguments: token in, token out, pool fee, recipient, amount in, least out, price limit.

- name: a swap of up to 5000 USDC for WETH passes
  transaction: &swap
    chain: 8453
    from: &me 0x1111111111111111111111111111111111111111
    to: &router 0x2626664c2603336E57B271c5C0b26F421741e481
    function: exactInputSingle((address,address,uint24,address,uint256,uint256,uint160))
    args: [[USDC, WETH, 500, *me, 5_000 USDC, 0.99 WETH, 0]]
  expect: allow
  not_fires: [untraded-token, funds-leave-venues, proceeds-elsewhere, large-trade]

- name: a person sees a larger one
  transaction: {<<: *swap, args: [[USDC, WETH, 500, *me, 5_000.01 USDC, 0.99 WETH, 0]]}
  expect: hold
  fires: large-trade

- name: it cannot buy another token
  transaction:
    <<: *swap
    args: [[USDC, 0x3333333333333333333333333333333333333333, 500, *me, 5_000 USDC, 0.99 WETH, 0]]
  expect: deny
  fires: untraded-token

- name: it cannot pay the proceeds to someone else
  transaction:
    <<: *swap
    args: [[USDC, WETH, 500, 0x2222222222222222222222222222222222222222, 5_000 USDC, 0.99 WETH, 0]]
  expect: deny
  fires: funds-leave-venues

- name: nor leave them in the router
  transaction: {<<: *swap, args: [[USDC, WETH, 500, *router, 5_000 USDC, 0.99 WETH, 0]]}
  expect: deny
  fires: proceeds-elsewhere

- name: the router can have an allowance
  transaction: &allowance
    <<: *swap
    to: USDC
    function: approve(address,uint256)
    args: [*router, 5_000 USDC]
  expect: allow
  not_fires: plain-transfer

- name: but not a plain transfer
  transaction: {<<: *allowance, function: "transfer(address,uint256)"}
  expect: deny
  fires: plain-transfer

- name: ether can be wrapped
  transaction: {chain: 8453, from: *me, to: WETH, function: deposit(), value: 1 ETH}
  expect: allow

- name: a minimum 1% below the simulated output passes
  transaction: *swap
  node: &quote
    simulation: succeeded
    movements:
      - {token: 0x833589fCD6eDb6E08f4c7C32D4f71b54bdA02913, from: *me, to: *router, amount: 5e9}
      - {token: 0x4200000000000000000000000000000000000006, from: *router, to: *me, amount: 1e18}
  expect: allow
  not_fires: loose-minimum

- name: a person sees a minimum 2% below it
  transaction: {<<: *swap, args: [[USDC, WETH, 500, *me, 5_000 USDC, 0.98 WETH, 0]]}
  node: *quote
  expect: hold
  fires: loose-minimum

- name: fees of up to 0.002 ETH pass
  transaction: {<<: *swap, gas: 200_000, max_fee_per_gas: 10 gwei}
  expect: allow
  not_fires: costly-transaction

- name: a person sees higher fees
  transaction: {<<: *swap, gas: 200_001, max_fee_per_gas: 10 gwei}
  expect: hold
  fires: costly-transaction

- name: a revocation is understood without simulation
  transaction: {<<: *allowance, args: [*router, 0]}
  node: {simulation: succeeded}
  expect: allow
  not_fires: simulated-only

- name: a person sees a call that only simulation explains
  transaction: {<<: *allowance, function: "rebalance(address,uint256)", args: [*router, 0]}
  node: {simulation: succeeded}
  expect: hold
  fires: simulated-only
