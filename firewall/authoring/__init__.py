"""What the `rules` commands do for the authors of packs."""
