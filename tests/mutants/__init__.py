"""Breaks each check in turn, and confirms that a test fails: `make mutants`."""
