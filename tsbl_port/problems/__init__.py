"""Seeded test problems, and the paper's scores."""

from .generator import Problem

__all__ = ["Problem"]  # pickles name it here
