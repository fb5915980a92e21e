estiflow: 1
title: Twenty nodes track a target
description: >-
  Each node measures only how far east or only how far north the target is, and hears a few neighbours over lossy
  links. By consensus on information every node tracks it, and none is overconfident. For the error against the
  rounds of each sample, run
  estiflow sweep consensus --over rounds=1,2,3,5,10 --runs 50 --metric rmse --plot rounds.pdf
steps: 200

variables:
  A: "[1 0 0.1 0; 0 1 0 0.1; 0 0 0.98 0; 0 0 0 0.98]"  # east, north, and their rates
  Q: 0.01
  x0: 0
  P0: 1
  nodes: 20
  C: "[1 0 0 0; 0 1 0 0]"  # row j is node j's sensor; further nodes take the rows again
  sensors: blkdiag(C)  # a matrix, even if C is one row
  R: 1
  links: "[]"  # row j marks the nodes that j hears; with none, they are placed at random
  rounds: 1
  loss: 0.1
  shown: 1  # the node that the scopes draw by itself; a click on the network sets it

sliders:
  loss: [0, 1]

blocks:
  model:   {type: linear_model, A: A, C: "row(sensors, 1)", Q: Q, R: R, x0: x0, P0: P0}
  plant:   {type: plant}
  sensor:  {type: sensor, copies: nodes, C: "row(sensors, 1 + mod(copy - 1, rows(sensors)))", R: R}
  network: {type: topology, nodes: nodes, shape: random_geometric, adjacency: links, loss: loss}
  filter:  {type: consensus_filter, rounds: rounds}
  central: {type: central_filter}
  rmse:    {type: rmse}
  nees:    {type: nees}
  apart:   {type: disagreement}
  map:     {type: topology_scope, title: The network and its errors, node: shown}
  tracks:  {type: estimate_scope, title: The nodes beside the central filter, node: shown}

wires:
  - model -> plant.model, filter.model, central.model
  - plant.state -> sensor.state, rmse.truth, nees.truth, map.truth, tracks.truth
  - sensor -> filter.packets, central.packets
  - network -> filter.topology, map.topology
  - filter, central -> rmse.estimate, nees.estimate, tracks.estimate
  - filter -> apart.estimate, map.estimate
  - central -> apart.central, map.central

record:
  state: plant.state
  packets: sensor
  estimates: filter
  central: central
