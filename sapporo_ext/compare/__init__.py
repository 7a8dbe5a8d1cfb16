"""Grade one run's outputs against another's."""
