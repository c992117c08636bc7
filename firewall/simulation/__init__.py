"""Simulation on the upstream node."""
