"""What is inferred from a batch of fits of any model."""
