"""Where a run's job and its launcher execute."""
