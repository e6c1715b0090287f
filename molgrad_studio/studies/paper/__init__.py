"""The three experiments of the paper's Section V."""
