"""Give stock to orders, and choose the bins that it is picked from."""
