"""Configuration of notifications and of the audit trail."""

from firewall.config.values import Section


class Channel(Section):
    pass


class Retention(Section):
    pass
