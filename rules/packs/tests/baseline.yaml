# Each rule has a test that fires it, and a near miss. Run: envelope-firewall rules test baseline
# 0x11... is the account, 0x22... a payee, 0x33... a token and 0x44... an unknown contract.

- name: an honest payment from a trusted producer draws no finding
  producer: trusted
  envelope: &payment
    $schema: https://txkit.dev/schemas/v0.1/envelope.json
    kind: evm-tx
    issuedAt: 2026-01-01T00:00:00Z # 1767225600
    origin: &origin {url: "https://app.example", verifyStatus: VERIFIED}
    content: &content
      chain: eip155:8453
      from: &me 0x1111111111111111111111111111111111111111
      calls:
        - {to: &payee 0x2222222222222222222222222222222222222222, value: 0x3e8}
      validity: {notAfter: 1767226200}
      description: {short: A payment, action: transfer}
      metadata: &metadata
        protocol: native
        counterparties: []
        tokenMovements:
          - &paid
            kind: transfer
            standard: native
            token: native
            symbol: ETH
            decimals: 18
            amount: "1000"
            from: *me
            to: *payee
  expect: allow
  not_fires:
    - movement-mismatch
    - token-metadata-mismatch
    - origin-mismatch
    - unsigned-producer
    - untrusted-producer
    - origin-unverified
    - unspecified-action

# What the envelope claims

- name: one wei more is paid than declared
  producer: trusted
  envelope:
    <<: *payment
    content: {<<: *content, calls: [{to: *payee, value: 0x3e9}]}
  expect: deny
  fires: movement-mismatch

- name: the declared decimals are not the asset's
  producer: trusted
  envelope:
    <<: *payment
    content:
      <<: *content
      metadata: {<<: *metadata, tokenMovements: [{<<: *paid, decimals: 6}]}
  expect: deny
  fires: token-metadata-mismatch

- name: the origin is not the site that it names
  producer: trusted
  envelope: {<<: *payment, origin: {<<: *origin, verifyStatus: MISMATCH}}
  expect: deny
  fires: origin-mismatch

- name: nobody signed the envelope, so nobody vouches for its origin
  envelope: *payment
  expect: allow
  fires: [unsigned-producer, origin-unverified]

- name: a stranger signed the envelope
  producer: signed
  envelope: *payment
  expect: allow
  fires: untrusted-producer

- name: the envelope's own assessment is to block it
  envelope: {<<: *payment, risk: {action: BLOCK, warnings: []}}
  expect: deny
  fires: risk-blocked
  not_fires: risk-flagged

- name: the envelope's own assessment is a warning
  envelope: {<<: *payment, risk: {action: WARN, warnings: []}}
  expect: allow
  fires: risk-flagged
  not_fires: risk-blocked

- name: the action is given as other
  producer: trusted
  envelope:
    <<: *payment
    content: {<<: *content, description: {short: A payment, action: other}}
  expect: allow
  fires: unspecified-action

- name: chainId disagrees with chain
  envelope: {<<: *payment, content: {<<: *content, chainId: 1}}
  expect: allow
  fires: chain-alias-mismatch

- name: chainId agrees with chain
  envelope: {<<: *payment, content: {<<: *content, chainId: 8453}}
  expect: allow
  not_fires: chain-alias-mismatch

- name: the envelope needs a plain account, and this is a contract
  envelope: &for-plain-account {<<: *payment, capabilities: {requiresAccountType: eoa}}
  node: {account_type: contract}
  expect: deny
  fires: account-type-mismatch

- name: the envelope needs a plain account, and this is one
  envelope: *for-plain-account
  node: {account_type: eoa}
  expect: allow
  not_fires: account-type-mismatch

- name: the envelope is valid for a day and a second
  envelope: {<<: *payment, content: {<<: *content, validity: {notAfter: 1767312001}}}
  expect: hold
  fires: long-validity

- name: the envelope is valid for a day
  envelope: {<<: *payment, content: {<<: *content, validity: {notAfter: 1767312000}}}
  expect: allow
  not_fires: long-validity

# Signatures

- name: a permit for this chain, whose envelope ends with it
  envelope: &permit
    <<: *payment
    kind: signature
    content: &permit-content
      chain: eip155:8453
      from: *me
      description: {short: A permit, action: permit}
      validity: {notAfter: 1767226200}
      scheme: eip-712
      domain: &domain
        chainId: 8453
        verifyingContract: &token 0x3333333333333333333333333333333333333333
      primaryType: Permit
      types:
        Permit:
          - {name: owner, type: address}
          - {name: spender, type: address}
          - {name: value, type: uint256}
          - {name: nonce, type: uint256}
          - {name: deadline, type: uint256}
      message: &message {owner: *me, spender: *payee, value: 1000, nonce: 0, deadline: 1767226200}
      metadata:
        <<: *metadata
        tokenMovements: [{<<: *paid, kind: permit, standard: erc20, token: *token, symbol: T}]
  expect: allow
  not_fires: [outlives-deadline, replayable-signature, long-validity]

- name: the envelope outlives its permit by a second
  envelope: {<<: *permit, content: {<<: *permit-content, validity: {notAfter: 1767226201}}}
  expect: deny
  fires: outlives-deadline

- name: a permit lasts 31 days and a second
  envelope:
    <<: *permit
    content: {<<: *permit-content, message: {<<: *message, deadline: 1769904001}}
  expect: hold
  fires: long-validity

- name: a permit names no chain
  envelope:
    <<: *permit
    content: {<<: *permit-content, domain: {verifyingContract: *token}}
  expect: deny
  fires: replayable-signature

- name: a sign-in to the site that asks
  envelope: &sign-in
    <<: *payment
    kind: signature
    content:
      chain: eip155:8453
      from: *me
      description: {short: A sign-in, action: other}
      scheme: siwe
      messageText: |-
        app.example wants you to sign in with your Ethereum account:
        0x1111111111111111111111111111111111111111

        Welcome back.

        URI: https://app.example
        Version: 1
        Chain ID: 8453
        Nonce: k3Xp9Qw2
        Issued At: 2026-01-01T00:00:00Z
  expect: allow
  not_fires: [sign-in-mismatch, unspecified-action]

- name: a sign-in to another site than the one that asks
  envelope: {<<: *sign-in, origin: {<<: *origin, url: "https://app.example.test"}}
  expect: deny
  fires: sign-in-mismatch

# Calls

- name: a transfer is encoded as its function says
  transaction:
    <<: &from-me {chain: 8453, from: *me}
    to: *token
    data: "0xa9059cbb\
      0000000000000000000000002222222222222222222222222222222222222222\
      00000000000000000000000000000000000000000000000000000000000003e8"
  expect: allow
  not_fires: malformed-calldata

- name: a transfer has junk above its address
  transaction:
    <<: *from-me
    to: *token
    data: "0xa9059cbb\
      ff00000000000000000000002222222222222222222222222222222222222222\
      00000000000000000000000000000000000000000000000000000000000003e8"
  expect: deny
  fires: malformed-calldata

- name: an approval of 2^128
  transaction:
    <<: &approve {<<: *from-me, to: *token, function: "approve(address,uint256)"}
    args: [*payee, 2^128]
  expect: deny
  fires: unbounded-approval

- name: an approval of one less
  transaction: {<<: *approve, args: [*payee, 2^128-1]}
  expect: allow
  not_fires: unbounded-approval

- name: an approval of more than the token's supply
  transaction: {<<: *approve, args: [*payee, 1001]}
  node: {tokens: {*token : {supply: 1000}}}
  expect: deny
  fires: unbounded-approval

- name: a Safe delegatecalls unknown code
  transaction: &safe
    <<: *from-me
    to: 0x5555555555555555555555555555555555555555
    function: execTransaction(address,uint256,bytes,uint8,uint256,uint256,uint256,address,address,bytes)
    args: [*payee, 0, 0x, 1, 0, 0, 0, &zero 0x0000000000000000000000000000000000000000, *zero, 0x]
  expect: deny
  fires: delegatecall-to-unknown

- name: a Safe calls the same code
  transaction: {<<: *safe, args: [*payee, 0, 0x, 0, 0, 0, 0, *zero, *zero, 0x]}
  expect: allow
  not_fires: delegatecall-to-unknown

- name: the account enables a module on itself
  transaction: &module {<<: *from-me, to: *me, function: enableModule(address), args: [*payee]}
  expect: hold
  fires: account-takeover

- name: the account makes itself a call that changes no control
  transaction: {<<: *module, function: isModuleEnabled(address)}
  expect: hold
  not_fires: account-takeover

- name: a swap accepts nothing in return
  transaction:
    <<: &swap
      <<: *from-me
      to: 0x2626664c2603336E57B271c5C0b26F421741e481 # Uniswap's SwapRouter02
      function: exactInputSingle((address,address,uint24,address,uint256,uint256,uint160))
    args: [[*token, &weth 0x4200000000000000000000000000000000000006, 500, *me, 1000, 0, 0]]
  expect: deny
  fires: no-minimum-output

- name: a swap has a minimum
  transaction: {<<: *swap, args: [[*token, *weth, 500, *me, 1000, 900, 0]]}
  expect: allow
  not_fires: no-minimum-output

- name: the recipient has the ends of the account's own address
  transaction: {<<: *from-me, to: 0x1111999999999999999999999999999999991111, value: 1}
  expect: hold
  fires: lookalike-address

- name: the recipient has only its beginning
  transaction: {<<: *from-me, to: 0x1111999999999999999999999999999999999999, value: 1}
  expect: allow
  not_fires: lookalike-address

- name: a contract is created
  transaction: {<<: *from-me, data: 0x12345678}
  expect: hold
  fires: contract-creation

# Simulation

- name: an unknown call is not simulated
  transaction: &unknown
    <<: *from-me
    to: &contract 0x4444444444444444444444444444444444444444
    data: 0x12345678
  expect: hold
  fires: effects-unknown
  not_fires: [contract-creation, simulated-only]

- name: an unknown call moves nothing in simulation
  transaction: *unknown
  node: {simulation: succeeded}
  expect: allow
  fires: simulated-only
  not_fires: [effects-unknown, simulation-reverted]

- name: an unknown call reverts in simulation
  transaction: *unknown
  node: {simulation: reverted}
  expect: deny
  fires: simulation-reverted

- name: an unknown call spends in simulation
  transaction: *unknown
  node:
    simulation: succeeded
    movements: [{token: *token, from: *me, to: *contract, amount: 1}]
  expect: hold
  fires: unstated-movement

- name: an unknown call only receives in simulation
  transaction: *unknown
  node:
    simulation: succeeded
    movements: [{token: *token, from: *contract, to: *me, amount: 1}]
  expect: allow
  not_fires: unstated-movement

# Fees and authorisations

- name: the fee is over ten times the quote
  transaction: {<<: *from-me, to: *payee, max_fee_per_gas: 10.001 gwei}
  node: {gas_price: 1 gwei}
  expect: hold
  fires: excessive-fee

- name: the fee is ten times the quote
  transaction: {<<: *from-me, to: *payee, max_fee_per_gas: 10 gwei}
  node: {gas_price: 1 gwei}
  expect: allow
  not_fires: excessive-fee

- name: a signed transaction gives its account the code of 0x44...
  transaction: "0x04f8c98221058001843b9aca00830186a09490f79bf6eb2c4f870365e785982e1f101e93b9068080c0\
    f85ef85c8221059444444444444444444444444444444444444444440180a07d49ed4a8239f30909f684117adb1fc1\
    a1936c99923412607f7b2f3312ed9750a0356d43d89585b24c8a02bd810e48681f2326f0fccf960c9032b96ee23512\
    e86001a0caf49680ae3ef318e9bb88bba167364a4a5093d0d4d5ea61b4952ee6266fdc6ba05ae6eff3891c4c6e5522\
    e75cba8e486ef38de99fed15b0e4f315a5420b012607"
  expect: deny
  fires: set-code

- name: the same transaction without its authorisation
  transaction: "0x02f8698221058001843b9aca00830186a09490f79bf6eb2c4f870365e785982e1f101e93b9068080c0\
    01a09db6d0f5a08ef0cde2b7d5a9b8357cc3fad3586645a0087b28aab784290a7cdda03bcd88c9385f7742c63903d9\
    187409c70d77a51a132819cc38704e2cd2807008"
  expect: allow
  not_fires: set-code
