"""One line of the doctor's report."""

from typing import Literal, NamedTuple

Status = Literal["ok", "warn", "fail"]


class Check(NamedTuple):
    status: Status
    name: str
    detail: str


def failures(name: str, fault: Exception) -> list[Check]:
    return [Check("fail", name, line) for line in str(fault).splitlines()]
