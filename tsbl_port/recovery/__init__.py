"""The Python interface: keywords, 0-based results, any units, and no preset."""
