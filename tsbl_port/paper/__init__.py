"""The paper's experiments: eight declarations over one runner."""
