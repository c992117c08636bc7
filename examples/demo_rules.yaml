# The demo's own rule, on top of the baseline pack.
pack: demo
version: 1
rules:
  - id: large-payment
    each: movement
    when:
      direction: out
      amount: {gt: 1 ETH}
    verdict: hold
    message: "{amount} to {to} is more than 1 ETH"
