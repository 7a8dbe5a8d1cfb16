"""The Workflow Description Language, as miniwdl parses and checks it."""
