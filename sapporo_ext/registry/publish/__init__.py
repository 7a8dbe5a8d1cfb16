"""Publish registered workflows: as a static site, as a Workflow RO-Crate, or on Zenodo."""
