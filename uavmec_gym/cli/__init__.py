"""The `uavmec` command: options and printing."""
