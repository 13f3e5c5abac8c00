"""The paper's five test systems, and the data that KALIKO learns them from."""
