"""Conditions and messages: the fields that they read, and how they are checked and evaluated."""
