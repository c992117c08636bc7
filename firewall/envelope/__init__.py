"""ERC-8265 envelopes: their schema, and their producers' signatures."""
