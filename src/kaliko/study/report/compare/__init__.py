"""The paper's comparison on a recording."""
