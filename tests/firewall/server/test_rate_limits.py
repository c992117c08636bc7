import pytest

from firewall.config.operations import RateLimit
from firewall.server.access import HttpRefusal
from firewall.server.rate_limits import RateLimits


class Limited:
    """Ten requests in twenty seconds, on a clock that the test moves."""

    def __init__(self):
        self.now = 0
        self.limit = RateLimit(requests="10", per="20s")
        self.admit = RateLimits(lambda agent: self.limit, lambda: self.now).admit

    def refusal(self, cost):
        with pytest.raises(HttpRefusal) as caught:
            self.admit("bot", cost)
        return caught.value.status, caught.value.code, caught.value.retry_after


def test_the_wait_is_for_what_is_missing_and_a_refusal_costs_nothing():
    limited = Limited()
    limited.admit("bot", 8)
    assert limited.refusal(5) == (429, "rate-limited", 6)
    limited.now = 5.5
    assert limited.refusal(5) == (429, "rate-limited", 1)
    limited.now = 6
    limited.admit("bot", 5)
    limited.admit("other", 10)


def test_idleness_earns_no_more_than_the_limit():
    limited = Limited()
    limited.admit("bot")
    limited.now = 10**6
    assert limited.refusal(11) == (413, "limit-exceeded", None)
    limited.admit("bot", 10)
    assert limited.refusal(1) == (429, "rate-limited", 2)


def test_a_lower_limit_holds_at_once():
    limited = Limited()
    limited.admit("bot")
    limited.limit = RateLimit(requests="1")
    limited.admit("bot")
    assert limited.refusal(1) == (429, "rate-limited", 1)
