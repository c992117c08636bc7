"""After the send: what the chain really did with each protected account."""
