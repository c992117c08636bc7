-- A delegation that an owner has signed for one asset of a mandate. Rows are never deleted:
-- the signature stays good on chain for as long as the delegation is enabled there.
CREATE TABLE anchors (
    number INTEGER PRIMARY KEY,
    hash BLOB NOT NULL,
    mandate_id TEXT NOT NULL REFERENCES mandates (id),
    chain_id INTEGER NOT NULL,
    asset TEXT NOT NULL,
    owner BLOB NOT NULL,
    account BLOB NOT NULL,
    -- The signed delegation, as a permission context.
    context BLOB NOT NULL,
    -- The mandate's limits that it was made from, as JSON.
    ceiling TEXT NOT NULL,
    -- What its lifetime limit was lowered by. Decimal text.
    spent_before TEXT NOT NULL,
    anchored_at INTEGER NOT NULL,
    is_replaced INTEGER NOT NULL,
    UNIQUE (chain_id, hash)
) STRICT;
CREATE INDEX anchors_by_mandate ON anchors (mandate_id);

-- The chain counts for each delegation apart, so a second one would double a limit.
CREATE UNIQUE INDEX one_anchor_for_an_asset ON anchors (mandate_id, asset) WHERE NOT is_replaced;
CREATE UNIQUE INDEX one_anchor_for_an_account ON anchors (chain_id, owner, account, asset)
    WHERE NOT is_replaced;
