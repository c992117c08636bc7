CREATE TABLE mandates (
    number INTEGER PRIMARY KEY,
    id TEXT NOT NULL UNIQUE,
    -- Null for a mandate whose delegate is not one of the firewall's agents.
    agent TEXT,
    delegate TEXT NOT NULL,
    status TEXT NOT NULL CHECK (status IN ('pending', 'active', 'paused', 'revoked', 'expired')),
    document TEXT NOT NULL,
    created_at INTEGER NOT NULL,
    updated_at INTEGER NOT NULL,
    expires_at INTEGER
) STRICT;
CREATE INDEX mandates_by_agent ON mandates (agent);
CREATE INDEX mandates_by_delegate ON mandates (delegate);

ALTER TABLE events ADD COLUMN mandate_id TEXT AS (record ->> 'mandateId');
CREATE INDEX events_by_mandate ON events (mandate_id) WHERE mandate_id IS NOT NULL;

-- An intent's claim on a mandate. Amounts are decimal text, since they may need 256 bits.
CREATE TABLE reservations (
    intent_id TEXT PRIMARY KEY REFERENCES intents (id) DEFERRABLE INITIALLY DEFERRED,
    mandate_id TEXT NOT NULL REFERENCES mandates (id),
    -- What it spends apart from fees, to tell a fee bump from a change.
    fingerprint TEXT NOT NULL,
    reserved_at INTEGER NOT NULL,
    starts_cooldown INTEGER NOT NULL,
    is_settled INTEGER NOT NULL
) STRICT, WITHOUT ROWID;
CREATE INDEX reservations_by_time ON reservations (mandate_id, reserved_at) WHERE starts_cooldown;

-- A bucket is what one set of limits counts: an asset, an asset with one service, or fees.
CREATE TABLE charges (
    id INTEGER PRIMARY KEY,
    intent_id TEXT NOT NULL REFERENCES reservations (intent_id) ON DELETE CASCADE,
    mandate_id TEXT NOT NULL,
    bucket TEXT NOT NULL,
    kind TEXT NOT NULL CHECK (kind IN ('payment', 'ceiling', 'grant', 'fee')),
    amount TEXT NOT NULL,
    is_reserved INTEGER NOT NULL,
    -- Which transaction of a batch makes it. Null if that may be any, here and in the tables below.
    position INTEGER
) STRICT;
CREATE INDEX charges_by_intent ON charges (intent_id);
CREATE INDEX reserved_charges ON charges (mandate_id, bucket) WHERE is_reserved;

-- Settled spending. With running totals, a window's sum is two look-ups however long it is.
CREATE TABLE postings (
    id INTEGER PRIMARY KEY AUTOINCREMENT,
    intent_id TEXT NOT NULL,
    mandate_id TEXT NOT NULL,
    bucket TEXT NOT NULL,
    at INTEGER NOT NULL,
    amount TEXT NOT NULL,
    -- Fixed-width and big-endian, so that it sorts as a number.
    total BLOB NOT NULL
) STRICT;
CREATE INDEX postings_by_intent ON postings (intent_id);
CREATE INDEX postings_by_time ON postings (mandate_id, bucket, at);
CREATE INDEX postings_by_total ON postings (mandate_id, bucket, total);

-- An allowance is charged when granted. What is left of it here can be spent without a charge.
CREATE TABLE credits (
    id INTEGER PRIMARY KEY,
    intent_id TEXT NOT NULL REFERENCES reservations (intent_id) ON DELETE CASCADE,
    mandate_id TEXT NOT NULL,
    asset TEXT NOT NULL,
    owner BLOB NOT NULL,
    spender BLOB NOT NULL,
    remaining TEXT NOT NULL,
    position INTEGER
) STRICT;
CREATE INDEX credits_by_intent ON credits (intent_id);
CREATE INDEX open_credits ON credits (mandate_id, asset, owner, spender) WHERE remaining != '0';

CREATE TABLE draws (
    intent_id TEXT NOT NULL REFERENCES reservations (intent_id) ON DELETE CASCADE,
    credit_id INTEGER NOT NULL REFERENCES credits (id) ON DELETE CASCADE,
    amount TEXT NOT NULL,
    -- The service's bucket, if the draw spared that one a charge as well.
    service_bucket TEXT,
    position INTEGER
) STRICT;
CREATE INDEX draws_by_intent ON draws (intent_id);
CREATE INDEX draws_by_credit ON draws (credit_id);

-- A signature is charged once, however often it is validated.
CREATE TABLE charged_signatures (
    digest BLOB NOT NULL,
    signer BLOB NOT NULL,
    chain_id INTEGER NOT NULL,
    intent_id TEXT NOT NULL REFERENCES reservations (intent_id) ON DELETE CASCADE,
    -- When, and by which call, the chain can show that it went unused. Null if it cannot.
    deadline INTEGER,
    probe TEXT,
    PRIMARY KEY (digest, signer)
) STRICT, WITHOUT ROWID;
CREATE INDEX charged_signatures_by_intent ON charged_signatures (intent_id);
CREATE INDEX signatures_to_probe ON charged_signatures (chain_id, deadline) WHERE probe IS NOT NULL;
