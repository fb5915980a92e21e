estiflow: 1
title: An attack on one of two sensors
description: >-
  Two sensors measure one position. From tick 100 to 149 an attacker adds a bias to the second. A chi-square
  detector watches the plain filter's innovations, and a filter with a gate rejects the false values. For the
  figure of the estimates and of the detector's statistic against its threshold, run
  estiflow run attack --runs 500 --plot attack.pdf
steps: 250

variables:
  A: "[1 0.1; 0 0.95]"
  C: "[1 0; 1 0]"
  Q: 0.005
  R: 0.1
  x0: 0
  P0: 1
  bias: 2

sliders:
  bias: [0, 3]

blocks:
  model:    {type: linear_model, A: A, C: C, Q: Q, R: R, x0: x0, P0: P0}
  plant:    {type: plant}
  attack:   {type: bias_injection, bias: bias, from_tick: 100, to_tick: 149, nodes: [1, 1], targets: 2}
  plain:    {type: kalman_filter}
  gated:    {type: kalman_filter, gate: 3.5}
  detector: {type: chi_square_detector, false_alarm: 0.01, window: 3}
  scope:    {type: estimate_scope, title: With and without a gate, components: 1}
  test:     {type: signal_scope, title: The detector's statistic}
  rmse:     {type: rmse}

wires:
  - model -> plant.model, plain.model, gated.model, scope.model
  - plant.output -> attack
  - attack -> plain.packets, gated.packets, scope.packets
  - attack.active -> detector.attack
  - plain.innovation -> detector.innovation
  - detector.statistic -> test
  - plant.state -> scope.truth, rmse.truth
  - plain.estimate, gated.estimate -> scope.estimate, rmse.estimate

record:
  state: plant.state
  packets: attack
  estimate: gated.estimate
  alarm: detector
