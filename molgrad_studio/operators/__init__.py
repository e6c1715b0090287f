"""Linear forward operators: what turns a scene into an observation."""
