"""The operator's side: what it can do, and the private socket that it is served on."""
