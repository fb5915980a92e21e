estiflow: 1
title: A Kalman filter and smoother on a recorded log
description: >-
  Filters a log to its end, and smooths it with hindsight. Empty cells are missing samples.
  Use your own with --set log.file=FILE --set log.columns=NAMES, and set the model to suit.
  Each row is a tick, unless you set log.time to a column of times and log.period to a tick's length.

# A level that wanders, read through noise. These variances suit the Nile's yearly flow.
variables:
  A: 1
  C: 1
  Q: 1469.1
  R: 15099
  x0: 0
  P0: 1e7

blocks:
  model:    {type: linear_model, A: A, C: C, Q: Q, R: R, x0: x0, P0: P0}
  log:      {type: log_file, file: simulated-level.csv}
  filter:   {type: kalman_filter}
  smoother: {type: kalman_smoother}
  nis:      {type: nis}
  scope:    {type: estimate_scope, title: Estimate}
  residual: {type: signal_scope, title: Innovations, label: sigmas}
  arrivals: {type: schedule_scope, title: Samples in the log}

wires:
  - model -> filter.model, smoother.model, scope.model
  - log -> filter.packets, smoother.packets, scope.packets, arrivals
  - filter.estimate, smoother.estimate -> scope.estimate
  - filter.innovation -> nis, residual

record:
  packets: log
  estimate: filter.estimate
  smoothed: smoother.estimate
