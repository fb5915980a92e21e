"""From the packets that reach a filter to the measurements that it uses: what the link did, and the gate."""
