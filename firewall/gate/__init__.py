"""The one way out. Nothing is forwarded or signed unless it passes here."""
