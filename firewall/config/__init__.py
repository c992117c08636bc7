"""The configuration file, and the settings that the daemon runs on."""
