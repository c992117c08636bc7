# Leave this file as it is: change its rules and lists under `overrides` in a pack of your own.
pack: baseline
version: 1
description: Refuses requests that lie or hand over the account, and holds those it cannot read.
tests: tests/baseline.yaml

lists:
  # Code that an account may run with its own authority. These are Safe's libraries, from
  # @safe-global/safe-deployments.
  delegatecall_targets:
    - 0x8D29bE29923b68abfDD21e541b9374737B49cdAD # MultiSend 1.1.1
    - 0xA238CBeb142c10Ef7Ad8442C6D1f9E89e07e7761 # MultiSend 1.3.0
    - 0x998739BFdAAdde7C933B942a68053933098f9EDa # MultiSend 1.3.0, EIP-155 deployment
    - 0x0dFcccB95225ffB03c6FBB2559B530C2B7C8A912 # MultiSend 1.3.0, ZKsync
    - 0x38869bf66a61cF6bDB996A6aE40D5853Fd43B526 # MultiSend 1.4.1
    - 0x309D0B190FeCCa8e1D5D8309a16F7e3CB133E885 # MultiSend 1.4.1, ZKsync
    - 0x218543288004CD07832472D464648173c77D7eB7 # MultiSend 1.5.0
    - 0x40A2aCCbd92BCA938b02010E17A5b8929b49130D # MultiSendCallOnly 1.3.0
    - 0xA1dabEF33b3B82c7814B6D82A79e50F4AC44102B # MultiSendCallOnly 1.3.0, EIP-155 deployment
    - 0xf220D3b4DFb23C4ade8C88E526C1353AbAcbC38F # MultiSendCallOnly 1.3.0, ZKsync
    - 0x9641d764fc13c8B624c04430C7356C1C7C8102e2 # MultiSendCallOnly 1.4.1
    - 0x0408EF011960d02349d50286D20531229BCef773 # MultiSendCallOnly 1.4.1, ZKsync
    - 0xA83c336B20401Af773B6219BA5027174338D1836 # MultiSendCallOnly 1.5.0
  # Code that an account may adopt under EIP-7702. The zero address clears a delegation.
  set_code_delegates: []

rules:
  - id: movement-mismatch
    description: What the request moves or grants differs from what was declared.
    when:
      mismatch.movement: {exists: true}
    verdict: deny
    severity: critical
    message: "The movements are not as stated: {mismatch.movement}"
    remedy: Declare every transfer and approval as the calls make it, or fix the calls.

  - id: token-metadata-mismatch
    description: A declared symbol or number of decimals differs from the token's own.
    when:
      mismatch.token_metadata: {exists: true}
    verdict: deny
    message: "A token is not what the envelope says: {mismatch.token_metadata}"
    remedy: Check the token's address, and read its symbol and decimals from the chain.

  - id: malformed-calldata
    description: A call names a known function and breaks its encoding.
    each: call
    when:
      status: malformed
    verdict: deny
    message: "The call of {function} on {to} is malformed: {error}"
    remedy: Encode the arguments with a standard ABI encoder.

  - id: delegatecall-to-unknown
    description: >-
      A delegatecall gives its target full control of the account. To allow a library, append it
      to delegatecall_targets.
    each: call
    when:
      operation: delegatecall
      to: {not_in: $delegatecall_targets}
      protocol: {not_in: [multisend, multisend-call-only]}
    verdict: deny
    severity: critical
    message: "{from} would delegatecall {to}, which gives that code full control of the account"
    remedy: Use a plain call, or ask the operator to add the target to delegatecall_targets.

  - id: unbounded-approval
    description: >-
      An allowance with no real limit outlasts the task that it was for. Give a token a ceiling to
      draw the line lower.
    each: movement
    when:
      kind: [approve, permit]
      any:
        - unlimited: true
          because: it sets no real limit
        - standard: erc20
          any:
            - amount: {known: false}
              because: the calldata does not fix its amount
            - amount: {gt: {field: supply}}
              because: it is more than the token's supply of {supply}
            - amount: {gt: {field: ceiling}}
              because: it is over the token's ceiling ({ceiling})
        - claimed_unlimited: true
          because: the envelope itself calls it unlimited
    verdict: deny
    message: "The approval of {amount} to {to} is unbounded: {because}"
    remedy: Approve only the amount that this action needs.

  - id: set-code
    description: >-
      An EIP-7702 authorisation hands the account to a contract. To allow one, append it to
      set_code_delegates.
    each: authorization
    when:
      any:
        - authorized_chain: 0
          because: it is signed for every chain
        - delegate: {not_in: $set_code_delegates}
          because: that is not a listed delegate
    verdict: deny
    severity: critical
    message: "An authorisation gives {authority} the code of {delegate}, and {because}"
    remedy: Sign it for this chain alone, and ask the operator to add it to set_code_delegates.

  - id: origin-mismatch
    description: The request did not come from the site that it names.
    when:
      origin_status: mismatch
    verdict: deny
    message: "The request does not match its origin, {origin}"
    remedy: Treat it as phishing, and start again from the real site.

  - id: outlives-deadline
    description: The envelope stays valid after a deadline in its own calldata or message.
    when:
      not_after: {gt: {field: deadline}}
    verdict: deny
    severity: medium
    message: "The envelope is valid until {not_after}, past its content's deadline of {deadline}"
    remedy: Set validity.notAfter no later than that deadline.

  - id: simulation-reverted
    description: The node says that the request would fail, which would only burn its fee.
    when:
      simulation: reverted
    verdict: deny
    severity: medium
    message: "The simulation reverted: {revert_reason}"
    remedy: Check balances, allowances and prices, and prepare the request again.

  - id: replayable-signature
    description: Typed data without a chain id is valid on every chain.
    each: signature
    when:
      scheme: eip-712
      not: {domain.chainId: {gt: 0}}
    verdict: deny
    message: "The domain of this {type} names no chain, so the signature would be valid on all"
    remedy: Put this chain's id in the EIP-712 domain.

  - id: sign-in-mismatch
    description: A sign-in is for another account, or another site than the one that asks.
    when:
      mismatch.sign_in: {exists: true}
    verdict: deny
    message: "The sign-in does not fit the request: {mismatch.sign_in}"
    remedy: Sign in only with your own address, and only to the site that asked.

  - id: account-type-mismatch
    description: The envelope needs a type of account that this is not.
    when:
      mismatch.account_type: {exists: true}
    verdict: deny
    severity: medium
    message: "The envelope does not suit the account: {mismatch.account_type}"
    remedy: Prepare it again for this account's type.

  - id: no-minimum-output
    description: A swap without a real minimum can lose nearly all its input to a front-runner.
    each: movement
    when:
      direction: in
      bound: min
      any:
        - amount: 0
          because: it accepts nothing at all
        - shortfall_percent: {gte: 50}
          because: "{amount} is {shortfall_percent}% below the expected output"
    verdict: deny
    message: "The swap for {token} has no real minimum: {because}"
    remedy: Get a fresh quote, and set the minimum output just below it.

  - id: risk-blocked
    description: The envelope's own risk assessment says to block it.
    when:
      claimed_risk: block
    verdict: deny
    message: The envelope's own risk assessment is BLOCK
    remedy: Read its risk warnings, and do not send it.

  - id: effects-unknown
    description: >-
      Neither a decoder nor a simulation can say what the request does. Describe the contract
      under contracts, or use a node that can simulate.
    when:
      effects: unknown
    verdict: hold
    message: "The firewall cannot tell what this does: {effects_gap}"
    remedy: Wait for the operator, or use a contract that the firewall knows.

  - id: unstated-movement
    description: >-
      A bare transaction makes an unknown call, and simulation shows it spending. No envelope says
      that this was meant.
    when:
      mismatch.unstated: {exists: true}
    verdict: hold
    severity: high
    message: "Nothing declares this spending: {mismatch.unstated}"
    remedy: Wait for the operator, or declare the movements in an envelope.

  - id: long-validity
    description: The longer a request stays usable, the more can change before it is used.
    when:
      any:
        - validity: {gt: 24h}
          because: the envelope is valid for {validity}, which is over 24 hours
        - signature.spends: true
          # A Safe transaction has no deadline to set, and an unknown message is held already.
          signature.protocol: {exists: true, ne: safe}
          any:
            - signature.lifetime: {exists: false}
              because: the signature spends and has no deadline
            - signature.lifetime: {gt: 31d}
              because: the signature can spend for {signature.lifetime}, which is over 31 days
    verdict: hold
    message: "The request stays usable too long: {because}"
    remedy: Shorten it, or wait for the operator.

  - id: account-takeover
    description: A call changes who controls an account.
    each: call
    when:
      takeover: {exists: true}
    verdict: hold
    severity: critical
    message: "A call changes who controls {to}: {takeover}"
    remedy: Wait for the operator to confirm the change.

  - id: lookalike-address
    description: A recipient resembles a listed or an already paid address, as in address poisoning.
    each: movement
    when:
      resembles: {exists: true}
    verdict: hold
    severity: high
    message: "The recipient {to} looks like {resembles}, and is a different address"
    remedy: Take the address from a source that you trust, never from transaction history.

  - id: excessive-fee
    description: The fee offered is far above the going price.
    each: transaction
    when:
      fee_multiple: {gt: 10}
    verdict: hold
    message: "The fee of up to {fee_per_gas} per gas is over 10 times the node's quote ({fee_quote})"
    remedy: Lower the fee, or leave it for the firewall to fill in.

  - id: contract-creation
    description: No decoder can say what new code does.
    each: call
    when:
      to: {exists: false}
    verdict: hold
    message: "{from} would create a contract from {data_size} bytes of code"
    remedy: Wait for the operator.

  - id: unsigned-producer
    description: Nothing shows who made the envelope, or that it is unchanged.
    when:
      producer_status: unsigned
    verdict: warn
    severity: medium
    message: The envelope has no producer signature that the firewall can check
    remedy: Have the producer sign its envelopes.

  - id: untrusted-producer
    description: The signature holds, but anyone can make a key and sign.
    when:
      producer_status: signed
    verdict: warn
    severity: medium
    message: "The envelope is signed as {producer}, which is not a configured producer"
    remedy: Ask the operator to add its id and key under producers.

  - id: origin-unverified
    description: No trusted producer vouches for the site that the request came from.
    when:
      any:
        - origin_status: absent
          because: the envelope names no origin
        - origin_status: unverified
          because: it is only said to be {origin}
    verdict: warn
    message: "The request's origin is not verified: {because}"
    remedy: Have a trusted producer verify the origin and sign the whole envelope.

  - id: simulated-only
    description: Only simulation shows what the request does, and a contract can act otherwise later.
    when:
      effects: simulated
    verdict: warn
    severity: medium
    message: "Only simulation shows what this does: {effects_gap}"
    remedy: Ask the operator to describe the contract under contracts in a pack.

  - id: chain-alias-mismatch
    description: The envelope's chainId disagrees with its chain, which is the one that counts.
    when:
      mismatch.chain_alias: {exists: true}
    verdict: warn
    message: "The envelope names two chains: {mismatch.chain_alias}"
    remedy: Leave chainId out, or make it agree.

  - id: risk-flagged
    description: The envelope's own risk assessment warns of it.
    when:
      claimed_risk: warn
    verdict: warn
    severity: medium
    message: The envelope's own risk assessment is WARN
    remedy: Read its risk warnings before sending it.

  - id: unspecified-action
    description: A transaction's envelope does not say what kind of action it is.
    when:
      request_kind: [evm-tx, evm-batch]
      claimed_action: other
    verdict: warn
    message: The envelope gives its action only as "other"
    remedy: Name the action in description.action, if one fits.
