"""Telling the operator of trips and held intents."""
