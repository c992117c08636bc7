"""Packs that between them use every part of the format, for tests to damage."""

from tests.rules.policies import PREAMBLE, ROOT, ROUTER, USDC

SAMPLES = [
    (ROOT / "examples/packs/trading.yaml").read_text().replace("tests: tests/trading.yaml", ""),
    f"""{PREAMBLE}conditions: {{c: {{weekday: mon, because: x}}}}
contracts: {{k: {{chain: 1, address: {ROUTER}, functions: [{{signature: 'f(uint a)',
  deadline: args.a, moves: [{{token: contract, to: sender, amount: args.a}}]}}]}}}}
rules: [{{id: r, each: call, verdict: deny, when: {{not: $c, args.a: {{gt: {{field: value}}}}}}}}]
overrides: [{{list: nobody, append: [x], remove: [x]}}, {{rule: r, message: '{{to}}'}}]
exceptions: [{{id: e, rule: r, when: {{function: f}}, expires: 2027-01-01}}]
tests: [{{name: t, expect: deny, fires: r, transaction: {{chain: 1, from: {ROUTER},
  function: 'g(uint8[1], address)', args: [[1], {USDC}]}},
  node: {{tokens: {{{USDC}: {{supply: 1}}}}}}}}, {{name: u, expect: deny, envelope: {{a: 1}}}}]
""",
]
