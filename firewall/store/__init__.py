"""The durable state. All SQL is here."""
