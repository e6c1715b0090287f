"""Jobs, threads and devices."""
