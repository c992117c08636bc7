"""Files as people save them, read into values that know their line and column."""
