"""The daemon and its command line. All I/O is here."""
