"""Materials, forms, loads and enrichment."""
