"""What every other package stands on: errors, settings, records, and reading and writing files."""
