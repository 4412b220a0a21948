"""What a run's phases achieve on a coupled stack."""
