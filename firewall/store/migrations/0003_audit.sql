-- How far each notification channel has got in the audit trail.
CREATE TABLE notification_cursors (
    channel TEXT NOT NULL,
    lane TEXT NOT NULL,
    seq INTEGER NOT NULL,
    PRIMARY KEY (channel, lane)
) STRICT, WITHOUT ROWID;
