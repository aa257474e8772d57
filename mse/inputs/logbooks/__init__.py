"""From logbook records to an index: `logbook` (columns and terms) -> `design` -> `fits` -> `index` -> `api`."""
