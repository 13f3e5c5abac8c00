"""Poses, the Parquet dataset and windows cut from records."""
