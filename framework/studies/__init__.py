"""Many runs and many graphs: batches, workers and sweeps."""
