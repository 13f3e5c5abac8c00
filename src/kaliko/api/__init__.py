"""The public interface: fit a model to your own data, and use it."""
