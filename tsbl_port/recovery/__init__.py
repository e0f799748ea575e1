"""The Python front: keywords, 0-based results, any units, and no preset."""
