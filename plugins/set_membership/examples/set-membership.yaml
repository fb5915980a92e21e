estiflow: 1
title: Guaranteed bounds under Round-Robin and Try-Once-Discard
description: >-
  Example 1 of Zou, Wang and Gao: a time-varying plant with delays, whose noise is only known to be bounded.
  Two sensors share a channel, by turns (rr) or by who has drifted most (tod). The state never leaves either band.
steps: 101  # ticks 0 to 100

variables:
  A: "[0.75+0.35*sin(0.4*k) 0.02+0.01*cos(0.2*k); 0.03 0.75+0.39*sin(0.4*k)]"
  B: "[0.64; 0]"
  C: "[0.65 -0.3; -0.55 0.4]"
  D: "[0; -0.4]"
  E: 0.2
  F: 0.1
  tau1: 1
  mu: [0.2, 0.2]  # weights of x(k-1), x(k-2)
  S: 0.81  # |w| <= 0.9
  R: 0.81
  w: 0.9*sin(k)
  v: 0.9*cos(k)
  x0: [4, 4]  # the true initial state; the filters start from zero
  y0: [1, 1]  # the outputs held before tick 0
  P0: [64, 64, 4, 4]  # over x and y0: 4 times the paper's, which does not hold them
  weights: [0.6, 1.2]  # of the nodes, under Try-Once-Discard

sliders:
  S: [0.2, 4]
  R: [0.2, 4]

blocks:
  model:       {type: bounded_model, A: A, B: B, C: C, D: D, E: E, F: F, tau1: tau1, mu: mu, S: S, R: R, y0: y0, P0: P0}
  plant:       {type: bounded_plant, initial: x0, w: w, v: v}
  turns:       {type: round_robin}
  contest:     {type: try_once_discard, weights: weights, held: y0}
  rr:          {type: set_membership_filter, method: tight}
  tod:         {type: set_membership_filter, method: tight}
  scope:       {type: estimate_scope, title: Estimates and errors within their bounds, show: both}
  plane:       {type: plane_scope, title: The ellipses in the state plane}
  rr_trace:    {type: ellipsoid_size}
  tod_trace:   {type: ellipsoid_size}
  sizes:       {type: signal_scope, title: The size of each bound, label: trace of P, log: true}
  schedule:    {type: schedule_scope, title: Who wins under Try-Once-Discard}
  containment: {type: containment}

wires:
  - model -> plant.model, rr.model, tod.model
  - plant.output -> turns, contest
  - turns -> rr.packets
  - contest -> tod.packets, schedule
  - plant.state -> scope.truth, plane.truth, containment.truth
  - rr -> scope.estimate, plane.estimate, containment.estimate, rr_trace
  - tod -> scope.estimate, plane.estimate, containment.estimate, tod_trace
  - rr_trace -> sizes
  - tod_trace -> sizes

record:
  state: plant.state
  rr: rr.estimate
  tod: tod.estimate
