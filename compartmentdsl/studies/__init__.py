"""Many runs of one model: sweeps over its parameters, and fits to data."""
