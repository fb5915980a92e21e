estiflow: 1
title: Two sensors share a channel by random access
description: >-
  Example 1 of Zou, Wang, Han and Zhou. At each tick one node, drawn at random, sends its measurement.
  The paper's filter has gains that are known in advance; the Kalman filter adapts to who spoke.
steps: 301  # ticks 0 to 300

variables:
  A: "[0.2*sin(0.05*pi*k) 0.5 0.5; 0.6 0.8 0.7; 0.1 -0.1 0.5]"
  B: "[0.1*cos(0.05*pi*k) 0.1 0.2; 0.2 0.1 -0.1; 0.1 -0.1 0.3]"
  C: "[0.5 0.7 -0.6; -0.2 -0.3 0.4]"
  Q: 0.16
  R: 0.09
  x0: 0
  P0: 6.25
  p: [0.4, 0.6]  # each node's chance of getting the channel
  nodes: [1, 1]  # the number of outputs that each node holds

sliders:
  Q: [0.01, 1]
  R: [0.01, 1]

blocks:
  model:    {type: linear_model, A: A, B: B, C: C, Q: Q, R: R, x0: x0, P0: P0}
  plant:    {type: plant}
  network:  {type: random_access, probabilities: p, nodes: nodes}
  filter:   {type: random_access_filter, skip_first: true}
  kalman:   {type: kalman_filter, skip_first: true}
  scope:    {type: estimate_scope, title: Estimates and their errors, show: both}
  rmse:     {type: rmse}
  nees:     {type: nees}
  schedule: {type: schedule_scope, title: Which node spoke}

wires:
  - model -> plant.model, filter.model, kalman.model
  - plant.output -> network
  - network -> filter.packets, kalman.packets, schedule
  - plant.state -> scope.truth, rmse.truth, nees.truth
  - filter.estimate -> scope.estimate, rmse.estimate, nees.estimate
  - kalman.estimate -> scope.estimate, rmse.estimate, nees.estimate

record:
  state: plant.state
  packets: network
  estimate: filter.estimate
  gain: filter.gain
  kalman: kalman.estimate
