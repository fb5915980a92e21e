estiflow: 1
title: A target that cruises and manoeuvres
description: >-
  A Markov chain switches a target between steady motion and hard manoeuvres, and some positions are lost on the way.
  The interacting multiple model filter infers the mode. The Kalman filter has one compromise for both.
steps: 200

variables:
  A: "[1 1; 0 0.95]"
  B: "[0.5; 1]"
  C: "[1 0]"
  calm: 0.0001  # variance of the acceleration in each mode
  wild: 1
  R: 0.04
  transitions: "[0.98 0.02; 0.06 0.94]"  # row i: each mode's chance after mode i
  loss: 0.1

sliders:
  wild: [0.1, 10]
  loss: [0, 0.9]

blocks:
  cruise:     {type: linear_model, A: A, B: B, C: C, Q: calm, R: R, states: [position, speed]}
  manoeuvre:  {type: linear_model, A: A, B: B, C: C, Q: wild, R: R, states: [position, speed]}
  compromise: {type: linear_model, A: A, B: B, C: C, Q: 0.75*calm + 0.25*wild, R: R, states: [position, speed]}
  plant:      {type: markov_jump_plant, transitions: transitions}
  link:       {type: bernoulli_loss, probability: loss}
  imm:        {type: imm_filter, transitions: transitions}
  kalman:     {type: kalman_filter}
  scope:      {type: estimate_scope, title: The error in speed, components: [2], show: error}
  modes:      {type: signal_scope, title: Each mode's probability and the true mode, each_component: true}
  rmse:       {type: rmse}
  nees:       {type: nees}

wires:
  - cruise, manoeuvre -> plant.model, imm.model
  - compromise -> kalman.model
  - plant.output -> link
  - link -> imm.packets, kalman.packets
  - plant.state -> scope.truth, rmse.truth, nees.truth
  - imm.estimate, kalman.estimate -> scope.estimate, rmse.estimate, nees.estimate
  - imm.probabilities, plant.indicators -> modes

record:
  state: plant.state
  mode: plant.mode
  estimate: imm.estimate
  probabilities: imm.probabilities
  kalman: kalman.estimate
