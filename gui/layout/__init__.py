"""Where blocks, ports and wires go on the canvas."""
