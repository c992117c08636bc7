from functools import partial
from zoneinfo import ZoneInfo

import pytest
from hypothesis import given
from hypothesis import strategies as st

from rules.source import values

usdc = partial(values.parse_units, decimals=6)


@pytest.mark.parametrize(
    ("parse", "text", "expected"),
    [
        (values.parse_integer, "1_000", 1000),
        (values.parse_integer, " 010 ", 10),
        (values.parse_integer, "-5", -5),
        (values.parse_integer, "0x2105", 8453),
        (values.parse_integer, "1.5e18", 15 * 10**17),
        (values.parse_integer, "2^96-1", 2**96 - 1),
        (values.parse_integer, str(2**256 - 1), 2**256 - 1),
        (values.parse_boolean, "Yes", True),
        (values.parse_boolean, "FALSE", False),
        (usdc, "1_000.000001", 1_000_000_001),
        (usdc, "0.10000000", 100_000),
        (usdc, "123456789012345678901234567890.1", 123456789012345678901234567890100000),
        (values.parse_duration, "90", 90),
        (values.parse_duration, "1h30m", 5400),
        (values.parse_duration, "1.5 Hours", 5400),
        (values.parse_duration, "31d", 31 * 86400),
        (values.parse_size, "2 MiB", 2 * 2**20),
        (values.parse_size, "500kb", 500_000),
        (values.parse_size, "4_096", 4096),
        (values.parse_weekdays, "Mon-FRIDAY", {0, 1, 2, 3, 4}),
        (values.parse_weekdays, "sat to mon", {5, 6, 0}),
        (values.parse_weekdays, "tues", {1}),
        (values.parse_time_of_day, "12am", 0),
        (values.parse_time_of_day, "5:30 PM", 17 * 60 + 30),
        (values.parse_hours, "23:58-00:01", {1438, 1439, 0}),
        (values.parse_hours, "0-24", set(range(1440))),
        (values.parse_time_zone, "europe/berlin", ZoneInfo("Europe/Berlin")),
        (values.parse_timestamp, "2027-01-01", 1798761600),
        (values.parse_timestamp, "2027-01-01 01:00:00+01:00", 1798761600),
        (values.parse_timestamp, "1_798_761_600", 1798761600),
    ],
)
def test_values_are_read_exactly(parse, text, expected):
    assert parse(text) == expected


@pytest.mark.parametrize(
    ("parse", "text", "cause"),
    [
        (values.parse_integer, "1,000", "ambiguous"),
        (values.parse_integer, "1 000", "ambiguous"),
        (values.parse_integer, "1.000", "whole number"),
        (values.parse_integer, "1e-3", "whole number"),
        (values.parse_integer, "1e999999999", "must be a number"),
        (values.parse_integer, "\u0663", "must be a number"),
        (values.parse_integer, "", "must be a number"),
        (values.parse_boolean, "maybe", "true or false"),
        (usdc, "0.0000001", "more decimals .* than the token's 6"),
        (usdc, "1.000,50", "ambiguous"),
        (usdc, "-1", "negative"),
        (values.parse_duration, "1M", "ambiguous"),
        (values.parse_duration, "2 months", "ambiguous"),
        (values.parse_duration, "1h30", "must be a duration"),
        (values.parse_duration, "-1h", "must be a duration"),
        (values.parse_duration, "0.5s", "whole number of seconds"),
        (values.parse_size, "2 M", "must be a size"),
        (values.parse_weekdays, "fryday", "Did you mean friday"),
        (values.parse_time_of_day, "24:01", "time of day"),
        (values.parse_time_of_day, "13pm", "time of day"),
        (values.parse_hours, "09:00-09:00", "is empty"),
        (values.parse_time_zone, "Europe/Berln", "Did you mean Europe/Berlin"),
        (values.parse_time_zone, "../etc/passwd", "must be a time zone"),
        (values.parse_timestamp, "01/02/2027", "must be a date"),
        (values.parse_timestamp, "2027-01-01T09:00", "ambiguous"),
    ],
)
def test_a_refusal_names_the_cause(parse, text, cause):
    with pytest.raises(ValueError, match=cause):
        parse(text)


@given(st.integers(0, 2**256), st.integers(0, 36))
def test_units_survive_a_round_trip(amount, decimals):
    assert values.parse_units(values.format_units(amount, decimals), decimals) == amount


@given(st.integers(0, 10**12))
def test_durations_survive_a_round_trip(seconds):
    assert values.parse_duration(values.format_duration(seconds)) == seconds


def test_values_are_written_briefly():
    assert values.format_units(250_500_000, 6) == "250.5"
    assert values.format_units(100, 0) == "100"
    assert values.format_duration(90_030) == "1d 1h 30s"
    assert values.format_timestamp(1798761600) == "2027-01-01T00:00:00Z"
    assert values.format_timestamp(2**256 - 1) == "never"
