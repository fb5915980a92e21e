estiflow: 1
title: Fitting a model and its noise to a log
description: >-
  A mass on a spring is shaken at random, and a noisy sensor logs its position. The model's four numbers are rough
  guesses, so the innovations are far from white. Find them with Run > Fit values, or with
  estiflow fit fit-noise --free stiffness,damping,Q,R --out fitted.yaml, and run again.

# The log was simulated with stiffness 40, damping 0.8, Q = 0.5 and R = 0.0004, and it has a gap of two seconds.
variables:
  stiffness: 20   # over the mass, in 1/s^2
  damping: 2      # over the mass, in 1/s
  Q: 0.1          # spectral density of the shaking, in m^2/s^3
  R: 0.01         # variance of the sensor's noise, in m^2

blocks:
  model:
    type: continuous_model
    A: "[0 1; -stiffness -damping]"
    B: "[0; 1]"
    C: "[1 0]"
    Q: Q
    R: R
    dt: 0.04
    states: position, velocity
    state_units: m, m/s
  log:       {type: log_file, file: simulated-spring.csv}
  filter:    {type: kalman_filter}
  nis:       {type: nis}
  scope:     {type: estimate_scope, title: Estimate, components: 1}
  whiteness: {type: whiteness_scope, title: Are the innovations white?}

wires:
  - model -> filter.model, scope.model
  - log -> filter.packets, scope.packets
  - filter.estimate -> scope.estimate
  - filter.innovation -> nis, whiteness

record:
  packets: log
  estimate: filter.estimate
