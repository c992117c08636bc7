"""Protocols, recognised only at their known addresses."""
