"""Keeping the audit trail bounded, signed and checkable."""
