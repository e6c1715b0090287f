"""The workbench, the baselines and rivals, and the paper's experiments."""
