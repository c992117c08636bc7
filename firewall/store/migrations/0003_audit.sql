-- How far each notification channel has got in the audit trail.
CREATE TABLE notification_cursors (
    channel TEXT NOT NULL,
    lane TEXT NOT NULL,
    seq INTEGER NOT NULL,
    PRIMARY KEY (channel, lane)
) STRICT, WITHOUT ROWID;

-- Only the newest is kept: an older one would let a forger fall back to it and rewrite the rest.
CREATE TABLE checkpoint (
    id INTEGER PRIMARY KEY CHECK (id = 1),
    token TEXT NOT NULL
) STRICT;

-- The cases that may be dropped to make room.
CREATE TABLE denied_cases (
    event_seq INTEGER PRIMARY KEY REFERENCES cases (event_seq) ON DELETE CASCADE,
    size INTEGER NOT NULL,
    -- The sum of the sizes up to this one, so that no query has to add them.
    running_size INTEGER NOT NULL
) STRICT;

-- The refusals that got an event of their own in each agent's current hour.
CREATE TABLE recorded_refusals (
    agent TEXT NOT NULL,
    code TEXT NOT NULL,
    since INTEGER NOT NULL,
    count INTEGER NOT NULL,
    PRIMARY KEY (agent, code)
) STRICT, WITHOUT ROWID;

-- The refusals that got none, until a summary event holds them.
CREATE TABLE counted_refusals (
    agent TEXT NOT NULL,
    code TEXT NOT NULL,
    since INTEGER NOT NULL,
    count INTEGER NOT NULL,
    PRIMARY KEY (agent, code)
) STRICT, WITHOUT ROWID;
