"""Many runs in parallel, kept on disk as they finish."""
