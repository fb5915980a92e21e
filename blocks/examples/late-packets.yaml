estiflow: 1
title: Packets that come late and out of order
description: >-
  Each packet is up to 8 samples late, or lost. The filter `optimal` uses each at its time stamp, as in
  Schenato's paper. One of the others drops what is late, and one takes it for fresh. For the paper's
  figure of the error against the length of the receiver's buffer, run
  estiflow sweep late-packets --over longest=0:8 --runs 200 --metric rmse --plot late.pdf
steps: 200

variables:
  A: "[0.96 0.25; -0.25 0.96]"  # a lightly damped oscillator
  C: [1, 0]
  Q: 0.02
  R: 0.05
  x0: 0
  P0: 1
  p: [0.1, 0.2, 0.2, 0.15, 0.1, 0.08, 0.05, 0.04, 0.03]  # of a delay of 0, 1, 2, ... samples; 5% are lost
  longest: 8

sliders:
  R: [0.01, 1]

blocks:
  model:     {type: linear_model, A: A, C: C, Q: Q, R: R, x0: x0, P0: P0}
  plant:     {type: plant}
  link:      {type: packet_delay, probabilities: p, longest: longest}
  on_time:   {type: ignore_stamps, late: drop}
  unstamped: {type: ignore_stamps, late: take_for_fresh}
  optimal:   {type: kalman_filter}
  dropping:  {type: kalman_filter}
  as_fresh:  {type: kalman_filter}
  scope:     {type: estimate_scope, title: The optimal filter}
  journeys:  {type: journey_scope, title: The latest packets}
  rmse:      {type: rmse, from_tick: 20}
  nees:      {type: nees}

wires:
  - model -> plant.model, optimal.model, dropping.model, as_fresh.model
  - plant.output -> link, journeys.sent
  - link -> optimal.packets, on_time, unstamped, journeys.packets
  - on_time -> dropping.packets
  - unstamped -> as_fresh.packets
  - plant.state -> scope.truth, rmse.truth, nees.truth
  - optimal.estimate -> scope.estimate
  - optimal.estimate, dropping.estimate, as_fresh.estimate -> rmse.estimate, nees.estimate

record:
  state: plant.state
  packets: link
  estimate: optimal.estimate

layout:
  model: [0, 0]
  plant: [0, 88]
  link: [160, 88]
  journeys: [336, 0]
  on_time: [336, 144]
  unstamped: [336, 272]
  optimal: [552, 0]
  dropping: [552, 128]
  as_fresh: [552, 256]
  scope: [816, 0]
  rmse: [816, 160]
  nees: [816, 272]
