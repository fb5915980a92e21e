estiflow: 1
title: A log with uneven time stamps
description: >-
  A continuous model with no dt steps exactly from each stamp to the next, so no row is moved or dropped.
  The simulated log has jitter, a burst and a gap of four seconds. Use your own with
  --set log.file=FILE --set log.time=COLUMN --set log.columns=NAMES, and set the model to suit.

# A cart whose acceleration is white noise, and whose position is measured.
variables:
  A: "[0 1; 0 0]"
  C: "[1 0]"
  Q: [0, 1]   # spectral density: the variance that each state gains in a second
  R: 1
  x0: 0
  P0: 1

blocks:
  model:    {type: continuous_model, A: A, C: C, Q: Q, R: R, x0: x0, P0: P0}
  log:      {type: log_file, file: simulated-cart.csv, time: t}
  filter:   {type: kalman_filter}
  smoother: {type: kalman_smoother}
  nis:      {type: nis}
  scope:    {type: estimate_scope, title: Estimate}
  residual: {type: signal_scope, title: Innovations, label: sigmas}

wires:
  - model -> filter.model, smoother.model, scope.model
  - log -> filter.packets, smoother.packets, scope.packets
  - filter.estimate, smoother.estimate -> scope.estimate
  - filter.innovation -> nis, residual

record:
  packets: log
  estimate: filter.estimate
  smoothed: smoother.estimate
