"""A mandate's limits as ERC-7710 delegations, which the chain enforces."""
