"""From spike times to one mean latency for each tone, and which of those a fit may use."""
