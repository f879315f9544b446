"""Whether the replications meet the assumptions of the guarantee, and what to do if they do not."""
