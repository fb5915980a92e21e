estiflow: 1
title: Control over a lossy network
description: >-
  An inverted pendulum, held upright through two lossy links. Only its angle is measured. A lost
  measurement leaves the filter to predict, and a lost command leaves the motor idle; the filter
  learns which commands arrived. Raise the losses until it falls, or run
  estiflow sweep networked-control --over loss=0:0.1:0.7 --runs 200 --plot control.pdf
steps: 400

variables:
  A: "[1 0.05; 0.5 1]"  # angle and rate, every 0.05 s; left alone, a tilt grows by 16% a step
  G: "[0; 0.05]"
  C: [1, 0]
  Q: [1e-6, 1e-4]
  R: 1e-4
  x0: [0.2, 0]
  P0: 1e-3
  K: [21.8, 7.0]     # the linear-quadratic gain for weights diag(10, 1) and 0.1
  loss: 0.2          # of measurements
  command_loss: 0.1

sliders:
  loss: [0, 0.95]
  command_loss: [0, 0.8]

blocks:
  model:    {type: linear_model, A: A, G: G, C: C, Q: Q, R: R, x0: x0, P0: P0}
  plant:    {type: plant}
  uplink:   {type: bernoulli_loss, probability: loss}
  filter:   {type: kalman_filter}
  parts:    {type: estimate_parts}
  control:  {type: gain, gain: -K}
  downlink: {type: bernoulli_loss, probability: command_loss}
  motor:    {type: zero_fill}
  upright:  {type: expression, value: 0*x0}
  scope:    {type: estimate_scope, title: The state and its estimate}
  commands: {type: signal_scope, title: Commands sent and applied, label: u}
  rmse:     {type: rmse, from_tick: 40}
  nees:     {type: nees}

wires:
  - model -> plant.model, filter.model
  - plant.output -> uplink
  - uplink -> filter.packets
  - filter.estimate -> parts, scope.estimate, rmse.estimate, nees.estimate
  - parts.x -> control
  - control -> downlink, commands
  - downlink -> motor
  - motor -> plant.input, filter.input, commands
  - plant.state -> scope.truth, rmse.truth, nees.truth
  - upright -> rmse.estimate

record:
  state: plant.state
  packets: uplink
  estimate: filter.estimate
  command: control
  applied: motor
