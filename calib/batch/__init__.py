"""A fit for every place in a source, on one machine or a cluster."""
