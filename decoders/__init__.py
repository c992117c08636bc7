"""Bytes to calls and movements. Pure: no I/O and no clock."""
