"""The Koopman analysis of trained models: of the test systems, and of the waves."""
