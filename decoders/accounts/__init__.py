"""Smart accounts and other wrappers, whose calldata holds further calls."""
