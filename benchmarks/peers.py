def compare():
    return iter(())
