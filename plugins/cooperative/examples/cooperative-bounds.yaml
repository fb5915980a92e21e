estiflow: 1
title: Four nodes bound a state that none could alone
description: >-
  The plant is unstable, and node j measures only state j. Each hears one neighbour, round a one-way ring of lossy
  links, and intersects its ellipsoid with that neighbour's. Every node's ellipsoid holds the whole state, and stays
  small.
steps: 200

variables:
  A: 1.02*eye(4)
  S: 0.01
  x0: 0
  P0: 1
  nodes: 4
  C: eye(4)  # row j is node j's sensor; further nodes take the rows again
  sensors: blkdiag(C)  # a matrix, even if C is one row
  R: 0.01
  links: "[]"  # row j marks the nodes that j hears; with none, they form a one-way ring
  loss: 0.1
  shown: 1  # the node that the scopes draw by itself; a click on the network sets it

sliders:
  loss: [0, 1]

blocks:
  model:       {type: bounded_model, A: A, C: "row(sensors, 1)", S: S, R: R, x0: x0, P0: P0}
  plant:       {type: plant}
  sensor:      {type: sensor, copies: nodes, C: "row(sensors, 1 + mod(copy - 1, rows(sensors)))", R: R, noise: bounded}
  network:     {type: topology, nodes: nodes, shape: ring, directed: true, adjacency: links, loss: loss}
  filter:      {type: cooperative_ellipsoid_filter}
  containment: {type: containment}
  apart:       {type: disagreement}
  map:         {type: topology_scope, title: The network and its errors, node: shown}
  bounds:      {type: estimate_scope, title: Errors and one node's bound, show: error, node: shown}

wires:
  - model -> plant.model, filter.model
  - plant.state -> sensor.state, containment.truth, map.truth, bounds.truth
  - sensor -> filter.packets
  - network -> filter.topology, map.topology
  - filter -> containment.estimate, apart.estimate, map.estimate, bounds.estimate

record:
  state: plant.state
  packets: sensor
  estimates: filter
