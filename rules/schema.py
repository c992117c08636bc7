"""The pack format as JSON Schema, for editors. `rules lint` checks more than it can."""

from rules.format.layout import ANY_SUBJECT, PACK, condition_of
from rules.format.shapes import SCALAR, Schema
from rules.language.comparisons import PRESENCE, operators_of
from rules.language.request_fields import CLOCK
from rules.language.subjects import SUBJECTS, Subject
from rules.language.view import Field

_NAME = {"type": "string", "pattern": r"^\$"}
_OTHER_FIELD = {
    "type": "object",
    "properties": {"field": {"type": "string"}},
    "required": ["field"],
    "additionalProperties": False,
}


def json_schema() -> Schema:
    conditions = {name: _condition(subject) for name, subject in SUBJECTS.items()}
    fields = {
        _key(field): _comparisons(field)
        for subject in SUBJECTS.values()
        for field in subject.fields.values()
    }
    return {
        "$schema": "https://json-schema.org/draft/2020-12/schema",
        "title": "Envelope Firewall rule pack",
        **PACK.schema(),
        "$defs": {
            ANY_SUBJECT: {"anyOf": [condition_of(name) for name in SUBJECTS]},
            **conditions,
            **fields,
        },
    }


def _key(field: Field) -> str:
    """Subjects share most fields, and a few names mean different things in each."""
    owner = next(each for each in SUBJECTS.values() if field in each.fields.values())
    return f"{owner.name}.{field.name}"


def _condition(subject: Subject) -> Schema:
    itself = condition_of(subject.name)
    several = {"type": "array", "items": itself, "minItems": 1}
    fields = {field.name: {"$ref": f"#/$defs/{_key(field)}"} for field in subject.fields.values()}
    clauses: Schema = {
        "type": "object",
        "properties": {"all": itself, "any": several, "not": itself, "because": SCALAR, **fields},
        "minProperties": 1,
        "additionalProperties": False,
    }
    if subject.tree:
        path = _comparisons(subject.field(f"{subject.tree.prefix}.NAME"))
        clauses["patternProperties"] = {rf"^{subject.tree.prefix}\.": path}
    return {"anyOf": [clauses, several, _NAME]}


def _comparisons(field: Field) -> Schema:
    value = {"anyOf": [{"enum": list(field.kind.choices)}, _NAME]} if field.kind.choices else SCALAR
    values = [value, {"type": "array", "items": value, "minItems": 1}, _OTHER_FIELD]
    operators: Schema = {
        operator: {"type": "boolean"} if operator in PRESENCE else {"anyOf": values}
        for operator in operators_of(field.kind)
    }
    if field in CLOCK:
        operators["time_zone"] = {"type": "string"}
    by_operator = {"type": "object", "properties": operators, "additionalProperties": False}
    return {"description": field.meaning, "anyOf": [*values, by_operator]}
