"""Facts to findings: the pack format and its engine. Pure: no I/O and no clock."""
