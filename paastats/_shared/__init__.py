"""What every wing may use: array types, checks, messages, costs, memory and parallel jobs."""
