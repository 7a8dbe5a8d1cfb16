"""A crate as a page: `ro-crate-preview.html`, and the templates that the service's pages and reports build on."""
