"""Signed statements for third parties: proofs of single decisions, and evidence packs."""
