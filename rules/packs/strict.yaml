pack: strict
version: 1
description: Baseline, with only trusted producers, and no reliance on simulation alone.
include: baseline
tests: tests/strict.yaml

rules:
  - id: bare-transaction
    description: A transaction or a signature without an envelope has no producer to trust.
    when:
      request_kind: [bare-transaction, bare-signature]
    verdict: deny
    message: The request has no envelope, and only trusted producers are accepted
    remedy: Validate an envelope that a configured producer has signed.

overrides:
  - {rule: unsigned-producer, verdict: deny, severity: high}
  - {rule: untrusted-producer, verdict: deny, severity: high}
  - {rule: simulated-only, verdict: hold}
