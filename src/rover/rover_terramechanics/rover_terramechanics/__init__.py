"""Forces on a rigid wheel in loose soil."""
