"""`mse condition --method length`: a user's length model, fitted to catch rates, surveys and size samples."""
