"""The sections of a pack file, and how several packs come together."""
