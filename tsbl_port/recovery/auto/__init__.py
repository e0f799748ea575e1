"""`recover`'s default method. docs/recover.md explains it."""
