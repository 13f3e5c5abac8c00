"""Poses, and the Parquet file that holds their trajectories."""
