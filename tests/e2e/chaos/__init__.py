"""The chaos run: every protocol at once, while everything round the gateway fails. See docs/testing.md."""
