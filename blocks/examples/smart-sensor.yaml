estiflow: 1
title: A sensor that sends its own estimate
description: >-
  A smart sensor filters its measurements and sends the estimate, so one packet makes up for all that were
  lost before it. Beside it, raw measurements cross a link that is just as lossy. For the error against the
  loss, as in the papers of Gupta and of Shi, run
  estiflow sweep smart-sensor --over loss=0:0.1:0.9 --runs 200 --metric rmse --plot smart.pdf
steps: 300

variables:
  A: "[1 0.1; 0 0.95]"
  C: [1, 0]
  Q: 0.02
  R: 1
  x0: 0
  P0: 1
  loss: 0.7

sliders:
  loss: [0, 0.95]

blocks:
  model:      {type: linear_model, A: A, C: C, Q: Q, R: R, x0: x0, P0: P0}
  plant:      {type: plant}
  local:      {type: kalman_filter}
  smart_link: {type: bernoulli_loss, probability: loss}
  remote:     {type: remote_estimator}
  raw_link:   {type: bernoulli_loss, probability: loss}
  raw:        {type: kalman_filter}
  scope:      {type: estimate_scope, title: Errors at the receiver, show: error}
  rmse:       {type: rmse, from_tick: 50}
  nees:       {type: nees}

wires:
  - model -> plant.model, local.model, remote.model, raw.model
  - plant.output -> local.packets, raw_link
  - local.estimate -> smart_link
  - smart_link -> remote.packets
  - raw_link -> raw.packets
  - plant.state -> scope.truth, rmse.truth, nees.truth
  - remote.estimate, raw.estimate -> scope.estimate
  - local.estimate, remote.estimate, raw.estimate -> rmse.estimate, nees.estimate

record:
  state: plant.state
  packets: smart_link
  estimate: remote.estimate
