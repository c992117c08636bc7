"""Talking to the upstream node. It gets only requests that are built here."""
