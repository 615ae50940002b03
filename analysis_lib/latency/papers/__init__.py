"""What the two papers compute from their fits, beyond the five models."""
