-- What the chain did with a nonce, or with a user operation.
CREATE TABLE settlements (
    id INTEGER PRIMARY KEY,
    chain_id INTEGER NOT NULL,
    signer BLOB NOT NULL,
    nonce INTEGER,
    last_nonce INTEGER,
    -- Null for a transaction that the firewall never passed.
    binding_id INTEGER REFERENCES bindings (id),
    hash BLOB NOT NULL,
    block_number INTEGER NOT NULL,
    block_hash TEXT NOT NULL,
    succeeded INTEGER NOT NULL,
    gas_used INTEGER NOT NULL,
    fee TEXT NOT NULL,
    movements TEXT NOT NULL,
    outflows TEXT NOT NULL,
    failed_within INTEGER NOT NULL
) STRICT;
CREATE INDEX settlements_by_nonce ON settlements (chain_id, signer, nonce);
CREATE INDEX settlements_by_block ON settlements (chain_id, block_number);
CREATE UNIQUE INDEX settlements_by_binding ON settlements (binding_id);

-- Accounts whose every nonce must be used by a transaction that the firewall passed.
CREATE TABLE protected_accounts (
    chain_id INTEGER NOT NULL,
    address BLOB NOT NULL,
    agent TEXT NOT NULL,
    -- Every nonce below this one is accounted for.
    next_nonce INTEGER NOT NULL,
    PRIMARY KEY (chain_id, address, agent)
) STRICT, WITHOUT ROWID;

CREATE INDEX unsent_bindings ON bindings (chain_id) WHERE state = 'unsent';
