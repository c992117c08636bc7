import json

import pytest
import yaml
from jsonschema import Draft202012Validator

from rules.schema import json_schema
from tests.rules.policies import ROOT, one_rule

PACKS = sorted([*ROOT.glob("rules/packs/*.yaml"), *ROOT.glob("examples/packs/*.yaml")])


@pytest.fixture(scope="module")
def validator():
    return Draft202012Validator(json.loads(json.dumps(json_schema())))


def as_an_editor_reads(text):
    return json.loads(json.dumps(yaml.safe_load(text), default=str))


def test_it_is_a_json_schema():
    Draft202012Validator.check_schema(json_schema())


@pytest.mark.parametrize("path", PACKS, ids=lambda path: path.name)
def test_the_shipped_packs_fit_it(validator, path):
    validator.validate(as_an_editor_reads(path.read_text()))


@pytest.mark.parametrize(
    ("each", "right", "wrong"),
    [
        ("movement", "{amount: 1}", "{amuont: 1}"),
        ("movement", "{kind: burn}", "{kind: brun}"),
        ("movement", "{kind: {ne: burn}}", "{kind: {gt: burn}}"),
        ("movement", "{any: [$x]}", "{any: []}"),
        ("request", "{not: {chain: 1}}", "{not: {amount: 1}}"),
        ("call", "{args.a.b: {gt: 1}}", "{fields.a: {gt: 1}}"),
    ],
)
def test_it_knows_each_subjects_fields(validator, each, right, wrong):
    assert validator.is_valid(as_an_editor_reads(one_rule(each, right)))
    assert not validator.is_valid(as_an_editor_reads(one_rule(each, wrong)))
