"""Recognises a user's copy of the toolbox from its text. Nothing of the user's is run."""
