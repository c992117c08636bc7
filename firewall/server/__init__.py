"""The ways in: JSON-RPC for agents, and a private socket for the operator."""
