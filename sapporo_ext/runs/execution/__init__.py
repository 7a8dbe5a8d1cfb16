"""The queue, and the stages of a run's job: stage the inputs, then record and package the results."""
