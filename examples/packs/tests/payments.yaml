- name: a stranger gets up to 25 USDC
  transaction:
    <<: &pay
      chain: 8453
      from: 0x1111111111111111111111111111111111111111
      to: USDC
      function: transfer(address to, uint256 amount)
    args: [&stranger 0x2222222222222222222222222222222222222222, 25 USDC]
  expect: allow
  not_fires: [payment-to-stranger, not-usdc, no-allowances]

- name: a person sees more than that
  transaction: {<<: *pay, args: [*stranger, 25.01 USDC]}
  expect: hold
  fires: payment-to-stranger

- name: another token is refused
  transaction: {<<: *pay, to: 0x3333333333333333333333333333333333333333, args: [*stranger, 25 USDC]}
  expect: deny
  fires: not-usdc

- name: an allowance is refused
  transaction: {<<: *pay, function: "approve(address,uint256)", args: [*stranger, 25 USDC]}
  expect: deny
  fires: no-allowances

- name: a vendor gets up to 5000 USDC in office hours
  at: &monday-morning 2027-01-04T09:00:00-05:00
  transaction: &bill {<<: *pay, args: [&feed 0x3C44CdDdB6a900fa2b585dd299e03d12FA4293BC, 5_000 USDC]}
  expect: allow
  not_fires: [payment-to-stranger, large-payment, payment-out-of-hours]

- name: a person sees a larger bill
  at: *monday-morning
  transaction: {<<: *pay, args: [*feed, 5_000.01 USDC]}
  expect: hold
  fires: large-payment

- name: a bill before office hours is noted, and not yet held
  at: 2027-01-04T08:59:00-05:00
  transaction: *bill
  expect: allow
  fires: payment-out-of-hours

- name: a large hosting bill passes during the migration
  at: 2027-06-30T23:59:59Z
  transaction: &hosting {<<: *pay, args: [0x70997970C51812dc3A010C7d01b50e0d17dc79C8, 8_000 USDC]}
  expect: allow
  not_fires: large-payment

- name: and is held once the exception expires
  at: 2027-07-01
  transaction: *hosting
  expect: hold
  fires: large-payment
