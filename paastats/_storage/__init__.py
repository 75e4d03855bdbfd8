"""Saved fits. docs/internals/file-format.md describes the format."""
