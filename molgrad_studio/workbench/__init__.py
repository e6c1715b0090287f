"""The Research tab's runs, baselines and records."""
