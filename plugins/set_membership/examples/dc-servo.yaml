estiflow: 1
title: A DC servo with a delay of three steps, under two protocols
description: >-
  Example 2 of Zou, Wang and Gao: a third-order servo whose loop closes over a network, with bounded noise.
  Its two sensors share a channel, by turns (rr) or by who has drifted most (tod). The state never leaves either band.
steps: 101  # ticks 0 to 100

variables:
  A: "[1.12 0.213 -0.333; 1 0 0; 0 1 0]"
  B: "[0.8; 0; 0]"
  C: "[1 0 0; 0 1 0]"
  D: "[0; 0.8]"
  E: "[-0.2193 0.0219 0.0844; 0.2177 -0.0032 -0.0662; 0.1298 -0.0087 -0.0381]"
  F: 0
  tau1: 3
  mu: [0]  # weights of x(k-1), x(k-2), ...
  S: 0.25  # |w| <= 0.5
  R: 0.25
  w: 0.5*cos(0.2*k)
  v: 0.5*sin(0.2*k)
  x0: [2, 2, 2]  # the true initial state; the filters start from zero
  y0: [1, 1]  # the outputs held before tick 0
  P0: [20, 20, 20, 5, 5]  # over x and y0: 5 times the paper's, which does not hold them
  weights: [0.8, 1.2]  # of the nodes, under Try-Once-Discard

sliders:
  S: [0.05, 1]
  R: [0.05, 1]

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
