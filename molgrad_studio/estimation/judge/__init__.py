"""The networks that read a blur, and predict what undoing it gains."""
