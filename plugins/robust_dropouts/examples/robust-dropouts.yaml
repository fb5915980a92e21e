estiflow: 1
title: Robust estimation under packet loss
description: >-
  Zhou's example: one entry of A is off by an unknown amount at every step, and a fifth of the packets
  are lost. Four estimators, robust or not and told of the losses or not, by their mean squared error.
  Try --set delta=1, where the error is too small for robustness to pay.
steps: 501  # ticks 0 to 500
runs: 500

variables:
  A: "[0.9802 0.0196; 0 0.9802]"
  B: 1
  C: [1, -1]
  Q: "[1.9608 0.0195; 0.0195 1.9605]"
  R: 1
  x0: [1, 0]
  P0: 1
  dA: "[[0 0.099; 0 0]]"  # a list, with one matrix for each uncertain parameter
  dB: 0                   # none enters B
  dC: 0
  delta: 10     # each parameter is uniform in [-delta, delta], drawn anew at each step
  mu: 0.8       # 1 is the Kalman filter; lower is more robust
  arrival: 0.8  # the chance that a packet gets through

sliders:
  delta: [0, 15]

blocks:
  model:       {type: uncertain_model, A: A, B: B, C: C, Q: Q, R: R, x0: x0, P0: P0, dA: dA, dB: dB, dC: dC, delta: delta}
  plant:       {type: uncertain_plant}
  channel:     {type: bernoulli_loss, probability: 1 - arrival}
  unaware:     {type: noise_fill}
  rseio:       {type: robust_filter, mu: mu, skip_first: true}  # the paper's estimator
  kfio:        {type: kalman_filter, skip_first: true}          # told of each loss
  rse:         {type: robust_filter, mu: mu, skip_first: true}  # not told
  kf:          {type: kalman_filter, skip_first: true}          # neither robust nor told
  errors:      {type: mse_scope, title: Mean squared error over the runs, scale: decibels, claims: false}
  rmse:        {type: rmse}
  convergence: {type: robust_convergence}

wires:
  - model -> plant.model, unaware.model, rseio.model, kfio.model, rse.model, kf.model
  - plant.output -> channel
  - channel -> rseio.packets, kfio.packets, unaware.packets
  - unaware -> rse.packets, kf.packets
  - plant.state -> errors.truth, rmse.truth
  - rseio.estimate -> errors.estimate, rmse.estimate, convergence
  - kfio.estimate -> errors.estimate, rmse.estimate
  - rse.estimate -> errors.estimate, rmse.estimate
  - kf.estimate -> errors.estimate, rmse.estimate

record:
  state: plant.state
  packets: channel
  estimate: rseio.estimate
  kf: kf.estimate
  kfio: kfio.estimate
  rse: rse.estimate
