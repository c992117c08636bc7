-- Proofs and evidence packs are asked for by an event's id.
CREATE INDEX events_by_id ON events (id);

-- So that a mandate's terms at any moment are found without reading its decisions.
CREATE INDEX changes_by_mandate ON events (mandate_id) WHERE type GLOB 'mandate-*';
