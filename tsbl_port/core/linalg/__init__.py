"""Compiled products and factorisations. Nothing here knows of gamma."""
