"""Compiled building blocks: the loop, the posterior and the dense algebra under them."""
