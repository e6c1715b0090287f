"""What a photographer adjusts after the solve."""
