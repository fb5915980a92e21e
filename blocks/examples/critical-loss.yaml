estiflow: 1
title: The critical arrival rate
description: >-
  The scalar example of Sinopoli et al. The mean of the Kalman filter's P is finite only if more than
  1 - 1/A^2 = 0.36 of the packets arrive. The filter `fixed_gain` has the paper's upper bound for its P.
  For the paper's figure, run
  estiflow sweep critical-loss --over arrival=0.34:0.02:1 --runs 2000 --plot critical.pdf
steps: 300

variables:
  A: -1.25
  C: 1
  Q: 1
  R: 2.5
  x0: 0
  P0: 1
  arrival: 0.5

sliders:
  arrival: [0.2, 1]

blocks:
  model:      {type: linear_model, A: A, C: C, Q: Q, R: R, x0: x0, P0: P0}
  plant:      {type: plant, recentre: true}  # it is unstable
  link:       {type: bernoulli_loss, probability: 1 - arrival}
  kalman:     {type: kalman_filter}
  fixed_gain: {type: random_access_filter}
  mean:       {type: mean, from_tick: 200}
  scope:      {type: mean_scope, title: "P(k|k-1), as a mean over the runs", log: true}

wires:
  - model -> plant.model, kalman.model, fixed_gain.model
  - plant.output -> link
  - link -> kalman.packets, fixed_gain.packets
  - kalman.prediction, fixed_gain.prediction -> mean, scope

record:
  packets: link
  prediction: kalman.prediction
