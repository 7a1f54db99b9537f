"""What a particle does under a policy: where it spends its time, and sample paths."""
