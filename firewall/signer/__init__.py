"""Signing for an agent that has an account but no key."""
