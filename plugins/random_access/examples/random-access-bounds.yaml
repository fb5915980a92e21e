estiflow: 1
title: Bounds on the covariance under random access
description: >-
  Example 2 of Zou, Wang, Han and Zhou: an unstable plant, and the theorems' bounds drawn over the
  eigenvalues of P. Try --set sigma=20, the paper's choice, which Theorem 4 does not certify.
steps: 301  # ticks 0 to 300

variables:
  A: "[1.01 0.02; -0.02 1.02]"
  B: diag([0.48, 0.46])  # printed as a column, but the paper's constants belong to this
  C: (0.95 + 0.05*sin(k)) * diag([1.66, 1.68])
  Q: 6.25
  R: 4
  x0: 0
  P0: 10.24
  p: [0.5, 0.5]  # each node's chance of getting the channel
  nodes: [1, 1]  # the number of outputs that each node holds
  sigma: 40      # the bound for Theorem 4 to check
  m: 2           # its window, less one

blocks:
  model:    {type: linear_model, A: A, B: B, C: C, Q: Q, R: R, x0: x0, P0: P0}
  plant:    {type: plant}
  network:  {type: random_access, probabilities: p, nodes: nodes}
  filter:   {type: random_access_filter, skip_first: true}
  kalman:   {type: kalman_filter, skip_first: true}
  bounds:   {type: random_access_bounds, title: Bounds on the covariance, sigma: sigma, m: m}
  scope:    {type: estimate_scope, title: Errors, show: error}
  rmse:     {type: rmse}
  nees:     {type: nees}
  schedule: {type: schedule_scope, title: Which node spoke}

wires:
  - model -> plant.model, filter.model, kalman.model
  - plant.output -> network
  - network -> filter.packets, kalman.packets, schedule
  - plant.state -> scope.truth, rmse.truth, nees.truth
  - filter.estimate -> bounds, scope.estimate, rmse.estimate, nees.estimate
  - kalman.estimate -> scope.estimate, rmse.estimate, nees.estimate

record:
  state: plant.state
  packets: network
  estimate: filter.estimate
  gain: filter.gain
  kalman: kalman.estimate
  bounds: bounds.report
