"""Order states, release forecasts, and explanations of why an order waits."""
