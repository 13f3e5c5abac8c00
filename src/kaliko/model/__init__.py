"""The KALIKO model: dynamics, decoder, losses and starts."""
