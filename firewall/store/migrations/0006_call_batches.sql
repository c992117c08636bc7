-- ERC-5792's ids. An app may choose its own, so each is unique only to its agent.
CREATE TABLE call_batches (
    agent TEXT NOT NULL,
    id TEXT NOT NULL,
    intent_id TEXT NOT NULL REFERENCES intents (id),
    PRIMARY KEY (agent, id)
) STRICT;
