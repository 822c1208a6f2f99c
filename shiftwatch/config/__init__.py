"""Settings: their models, selectors and the YAML loader."""
