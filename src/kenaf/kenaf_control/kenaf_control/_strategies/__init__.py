"""What a flipper strategy is, the two baselines, and the paper's method."""
