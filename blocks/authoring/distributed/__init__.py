"""The bases of a filter that runs at each node of a network, and the exchange of its messages."""
