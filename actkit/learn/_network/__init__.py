"""The classifier `network`: trained with PyTorch, and run with NumPy."""
