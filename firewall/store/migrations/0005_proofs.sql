-- Proofs and evidence packs are asked for by an event's id.
CREATE INDEX events_by_id ON events (id);
