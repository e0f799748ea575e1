"""Helpers that several layers use. Nothing here imports another layer."""
