"""Mandates: what an agent may do and spend, and the ledger that holds it to that."""
