"""The `qqr` command: sources and their features, the answers file, the page, and matching."""
