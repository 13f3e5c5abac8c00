"""The data that the study runs on: the table of benchmarks, seas, vessels and recordings."""
