"""Token standards, recognised by selector at any address."""
