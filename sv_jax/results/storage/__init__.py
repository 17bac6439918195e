"""Saved fits and tracks. The format is set out in docs/saving.md."""
