# Run: envelope-firewall rules test strict

- name: a trusted producer's envelope passes
  producer: trusted
  envelope: &revocation
    $schema: https://txkit.dev/schemas/v0.1/envelope.json
    kind: evm-tx
    issuedAt: 2026-01-01T00:00:00Z # 1767225600
    content: &content
      chain: eip155:8453
      from: &me 0x1111111111111111111111111111111111111111
      calls:
        - to: &token 0x3333333333333333333333333333333333333333
          data: &revoke "0x095ea7b3\
            0000000000000000000000002222222222222222222222222222222222222222\
            0000000000000000000000000000000000000000000000000000000000000000"
      validity: {notAfter: 1767226200}
      description: {short: A revocation, action: revoke-approval}
      metadata: {protocol: erc20, tokenMovements: [], counterparties: []}
  node: &simulated {simulation: succeeded}
  expect: allow
  not_fires: [bare-transaction, unsigned-producer, untrusted-producer, simulated-only]

- name: the same call without an envelope
  transaction: {chain: 8453, from: *me, to: *token, data: *revoke}
  node: *simulated
  expect: deny
  fires: bare-transaction

- name: nobody signed the envelope
  envelope: *revocation
  node: *simulated
  expect: deny
  fires: unsigned-producer

- name: a stranger signed the envelope
  producer: signed
  envelope: *revocation
  node: *simulated
  expect: deny
  fires: untrusted-producer

- name: only simulation shows what the call does
  producer: trusted
  envelope: {<<: *revocation, content: {<<: *content, calls: [{to: *token, data: 0x12345678}]}}
  node: *simulated
  expect: hold
  fires: simulated-only
