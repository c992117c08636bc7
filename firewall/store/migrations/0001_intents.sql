-- The audit trail. Every column but `record` and the two hashes is derived from `record`,
-- so nothing in a row is outside the hash.
CREATE TABLE events (
    seq INTEGER PRIMARY KEY,
    record TEXT NOT NULL,
    previous_hash TEXT NOT NULL,
    hash TEXT NOT NULL,
    id TEXT AS (record ->> 'id'),
    type TEXT AS (record ->> 'type'),
    agent TEXT AS (record ->> 'agent'),
    intent_id TEXT AS (record ->> 'intentId')
) STRICT;
CREATE INDEX events_by_intent ON events (intent_id) WHERE intent_id IS NOT NULL;

-- What a decision was made from, so that it can be made again.
CREATE TABLE cases (
    event_seq INTEGER PRIMARY KEY,
    inputs TEXT NOT NULL,
    report TEXT NOT NULL
) STRICT;

CREATE TABLE intents (
    number INTEGER PRIMARY KEY,
    id TEXT NOT NULL UNIQUE,
    agent TEXT NOT NULL,
    chain_id INTEGER NOT NULL,
    signer BLOB NOT NULL,
    kind TEXT NOT NULL,
    identity BLOB NOT NULL,
    status TEXT NOT NULL CHECK (status IN (
        'approval_pending', 'approved', 'reserved', 'broadcasted',
        'confirmed', 'failed', 'expired', 'rejected'
    )),
    created_at INTEGER NOT NULL,
    expires_at INTEGER NOT NULL,
    not_after INTEGER,
    -- Whether anything of it is still waiting to be approved or sent.
    is_waiting INTEGER NOT NULL,
    event_id TEXT NOT NULL,
    event_seq INTEGER NOT NULL REFERENCES cases (event_seq),
    approval TEXT,
    failure TEXT
) STRICT;
CREATE INDEX intents_by_status ON intents (status);
CREATE INDEX intents_by_case ON intents (event_seq);
CREATE INDEX waiting_intents_by_expiry ON intents (expires_at) WHERE is_waiting;
CREATE INDEX waiting_intents_by_agent ON intents (agent) WHERE is_waiting;

-- An envelope has one intent at a time, and none again once anything of it has left.
CREATE TABLE replay_keys (
    key BLOB PRIMARY KEY,
    intent_id TEXT NOT NULL REFERENCES intents (id)
) STRICT, WITHOUT ROWID;
CREATE INDEX replay_keys_by_intent ON replay_keys (intent_id);

-- The calls of an envelope that was held or rejected, hashed with its agent and chain.
CREATE TABLE stopped_calls (
    key BLOB NOT NULL,
    intent_id TEXT NOT NULL REFERENCES intents (id),
    until INTEGER NOT NULL,
    PRIMARY KEY (key, intent_id)
) STRICT, WITHOUT ROWID;
CREATE INDEX stopped_calls_by_end ON stopped_calls (until);

-- The exact things that an intent lets be signed.
CREATE TABLE bindings (
    id INTEGER PRIMARY KEY,
    intent_id TEXT NOT NULL REFERENCES intents (id),
    position INTEGER NOT NULL,
    form TEXT NOT NULL CHECK (form IN ('transaction', 'user-operation', 'signature')),
    chain_id INTEGER NOT NULL,
    signer BLOB NOT NULL,
    digest BLOB NOT NULL,
    body TEXT NOT NULL,
    nonce INTEGER,
    -- An account's own EIP-7702 authorisations use up further nonces.
    last_nonce INTEGER,
    -- Whether every earlier nonce was mined when this was validated.
    is_next INTEGER NOT NULL,
    state TEXT NOT NULL CHECK (state IN ('unsent', 'void', 'forwarded', 'mined', 'lost', 'signed')),
    -- Whether another intent may take its nonce, because the queue is stuck on it.
    yields INTEGER NOT NULL DEFAULT 0
) STRICT;
CREATE INDEX bindings_by_intent ON bindings (intent_id);
CREATE INDEX bindings_by_digest ON bindings (digest);
CREATE INDEX bindings_by_nonce ON bindings (chain_id, signer, nonce);
CREATE UNIQUE INDEX one_unsent_per_nonce ON bindings (chain_id, signer, nonce)
    WHERE state = 'unsent';
CREATE INDEX forwarded_bindings ON bindings (chain_id) WHERE state = 'forwarded';

-- Hashes only: signed bytes are never kept.
CREATE TABLE sends (
    hash BLOB NOT NULL,
    binding_id INTEGER NOT NULL REFERENCES bindings (id),
    sent_at INTEGER NOT NULL,
    UNIQUE (binding_id, hash)
) STRICT;

CREATE TABLE breakers (
    agent TEXT PRIMARY KEY,
    tripped_at INTEGER NOT NULL,
    code TEXT NOT NULL,
    reason TEXT NOT NULL
) STRICT;

-- Whom each agent has paid, for spotting look-alikes by their last digits.
CREATE TABLE payees (
    agent TEXT NOT NULL,
    tail INTEGER NOT NULL,
    address BLOB NOT NULL,
    PRIMARY KEY (agent, tail, address)
) STRICT, WITHOUT ROWID;
