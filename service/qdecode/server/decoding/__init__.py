"""From a request to shots, and from results to a reply."""
