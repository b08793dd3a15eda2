"""What a small seed of infection, or a small population, does: R0 and growth."""
