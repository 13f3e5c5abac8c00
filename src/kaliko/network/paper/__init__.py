"""KALIKO as the paper describes it. Start at `model.py`; the other files make it fast."""
