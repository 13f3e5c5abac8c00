"""The network engine, which runs a trained method for the library. No training depends on it."""
