"""Configuration for running as a service."""

from firewall.config.values import Section


class RateLimit(Section):
    pass


class OperatorSide(Section):
    pass
