"""Yevis's metadata file, which describes one version of a workflow: its model, and its one parser."""

METADATA_NAME = "yevis-metadata.json"
